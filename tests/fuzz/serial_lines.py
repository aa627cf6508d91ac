"""What serial devices send. Each input is tried as it is, and with its checksums made right."""

import math
import re
from contextlib import suppress
from functools import reduce
from operator import xor

from support.sampling import settings_of
from tocsin.agent.sources.crc import crc16
from tocsin.agent.sources.line_channels import LineReader
from tocsin.agent.sources.telegrams import Cutter, Damage
from tocsin.kernels.errors import InputError


def channels(*lists):
    keys = 'type = "serial"\npath = "/dev/null"\nchannels = '
    return [settings_of(keys + each).source.given for each in lists]


def hear(data, wanted):
    cutter, values = Cutter(), []
    readers = [LineReader(each, wary=True) for each in wanted]
    cut = len(data) // 3
    for piece in [*cutter.feed(data[:cut]), *cutter.feed(data[cut:]), *cutter.feed(b"")]:
        for reader in () if isinstance(piece, Damage) else readers:
            with suppress(InputError):
                values += reader.read(piece) or ()
    return any(map(math.isfinite, values))


NMEA = channels('["MWV.R.3", "RSA.3", "XDR.Air", "RPM.E1.3"]', '["-", "t", "h"]', '["t", "h"]')
P1 = channels('["1-0:1.7.0", "0-1:24.2.1"]')
VE_DIRECT = channels('["V", "I", "LOAD"]')


def nmea(data):
    """Also the plain lines of cells and keys that may come on the same port."""

    def signed(match):
        return b"$%s*%02X" % (match[1], reduce(xor, match[1]))

    return hear(data, NMEA) | hear(re.sub(rb"\$([^*\r\n]+)", signed, data), NMEA)


def p1(data):
    telegrams = [each + b"!" for each in data.split(b"!")]
    signed = b"".join(b"%s%04X\r\n" % (each, crc16(each, 0)) for each in telegrams)
    return hear(data, P1) | hear(signed, P1)


def vedirect(data):
    blocks = [each + b"\r\nChecksum\t" for each in data.split(b"|")]
    signed = b"".join(each + bytes([-sum(each) % 256]) for each in blocks)
    return hear(data, VE_DIRECT) | hear(signed, VE_DIRECT)


METER = b"/ABC5\\2\r\n\r\n1-0:1.7.0(00.400*kW)\r\n0-1:24.2.1(260105100000W)\r\n(12.5*m3)\r\n"
TARGETS = {
    "nmea": (
        nmea,
        [
            b"$WIMWV,5,R,20,N,A\r\n$WIMWV,5,R,9,M,A\r\n$AGRSA,1,V,2.5,A\r\n",
            b"$IIXDR,P,1.02,B,Baro,C,19,C,Air\r\n$ERRPM,E,1,900,10,A\r\n",
            b'Room t: 21.5 C, h=40\n21,5;40\nA,1,2\nt 3 h 4\n{"t": 1}\n',
        ],
    ),
    "p1": (p1, [METER + b"!" + METER, METER + b"!\r\n" + METER + b"!\r\n"]),
    "vedirect": (vedirect, [b"\r\nV\t12800\r\nI\t-15\r\nLOAD\tON|\r\nV\t12810:A0102000543\n"]),
}
