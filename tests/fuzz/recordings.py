"""Any file, as `inspect` reads it. The last byte chooses the flags."""

import gzip
import math
import tempfile
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

from tocsin.agent.events import to_json
from tocsin.agent.recordings.options import ReadOptions
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.recordings.summary import Summary
from tocsin.kernels.errors import InputError

FLAGS = {
    b"z": ReadOptions(timezone=ZoneInfo("America/Chicago")),
    b"d": ReadOptions(date_order="mdy", decimal=","),
    b"h": ReadOptions(header_line=2, separator=";"),
    b"s": ReadOptions(series_column="id", row_order="time"),
    b"t": ReadOptions(time_column="time", encoding="cp1252"),
}


def recordings(data):
    # A workbook is parsed by openpyxl, in a child process with limits of its own.
    if data.startswith(b"PK\3\4"):
        return False
    with tempfile.NamedTemporaryFile() as file:
        file.write(data[:-1] if data[-1:] in FLAGS else data)
        file.flush()
        try:
            with open_recording(Path(file.name), FLAGS.get(data[-1:])) as recording:
                summary = Summary(recording.channels)
                recording.zone()
                for block in recording.blocks():
                    assert block.width == len(set(recording.channels))
                    assert not any(map(math.isinf, block.values))
                    assert all(a <= b for a, b in pairwise(block.ticks or ()))
                    summary.add(block)
                to_json([summary.describe(), recording.notes, recording.form]).encode()
        except InputError:
            return False
    return True


def lines(head, form, count=6):
    return (head + "".join(form.format(n) + "\n" for n in range(count))).encode()


SEEDS = [
    lines("time,a,b\n", "2026-03-29T0{0}:00:00+01:00,{0}.5,on"),
    lines("Logger 7\nDatum;Zeit;T;Unit\n;;°C;\n", '25.10.2026;0{0}:30;"1.00{0},5";kWh') + b"z",
    lines("Timestamp\tPower\n", "3/8/26 {0}:45 AM\t1,20{0} W") + b"d",
    lines("entity_id,state,last_changed\n", "s.a,{0},177000000{0}\ns.b,off,177000000{0}"),
    lines("time,id,v\n", "2026-01-0{0} 10:00,A,1\n2026-01-01 0{0}:00,B,2") + b"s",
    lines("year month day hour t\n", "2026 1 2 {0} -1e{0}"),
    lines(",Time,1,2\nProperty,,T,H\n", "{0},46000.{0}2345,17.2,44"),
    lines("", '{{"time":"2026-01-05 10:0{0}","air":{{"t":[{0},nan]}}}}') + b"t",
    lines("", "[10:24:3{0}] temp=21.{0} rh=4{0}%"),
    lines(
        "", '2026-01-05T10:00:0{0}+0100 z/a {{"id":7,"t":{0}}}\n2026-01-05T10:00:0{0}+0100 z/b 4;ok'
    ),
    lines("", '{{"tst":177000000{0},"topic":"z/a","retain":0,"payload":"{0}"}}'),
    lines("", "air,site=a t={0}i,h=2.5 177000000{0}000000000"),
    lines(
        "#datatype,string,long,dateTime:RFC3339,double,string\n,result,table,_time,_value,_field\n",
        ",,0,2026-01-05T10:00:0{0}Z,{0},t",
    ),
    lines("time,v,unit\n", "2026-01-0{0} 10:00,1,l\n2026-01-0{0} 10:00,2,kg"),
    lines("time,a\n", "2026-01-1{0} 10:00,1", 4) + lines("", "2026-01-1{0} 10:00,1"),
    lines("time,a\n", "2026-{0}-10T10:00+0{0}:00,1"),
    b'{"rows":[[1770000000,1],[1770000060,2]],"t":{"0":1,"1":2}}',
    gzip.compress(lines("t,a\n", "{0},2"), mtime=0),
    lines("a;b\r\n", "{0};2,5\r").decode().encode("utf-16"),
]
TARGETS = {"recordings": (recordings, SEEDS)}
