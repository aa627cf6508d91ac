"""The CRC-16 that Modbus RTU and P1 meters share, from different starting values."""


def crc16(data: bytes, start: int) -> int:
    crc = start
    for byte in data:
        crc = crc >> 8 ^ _TABLE[(crc ^ byte) & 0xFF]
    return crc


def _entry(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = [_entry(byte) for byte in range(256)]
