"""Each parser's module here. Its TARGETS give a function of any bytes, and inputs to start from.

The function returns whether the input gave a value. It raises only for a finding.
"""

PARSERS = {
    "commands": "messages",
    "payloads": "messages",
    "modbus": "modbus",
    "bacnet": "plant",
    "sparkplug": "plant",
    "nmea": "serial_lines",
    "p1": "serial_lines",
    "vedirect": "serial_lines",
    "recordings": "recordings",
    "captures": "captures",
    "state": "state",
    "waveforms": "waveforms",
}
