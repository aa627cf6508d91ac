"""What loggers call the columns that are not sensors. Patterns match what `words` gives."""

import re
import unicodedata
from functools import lru_cache


def words(name: str) -> str:
    """`createdAt`, `created_at` and `Created at` all give `created at`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    return " ".join(re.findall(r"[^\W_]+|#", spaced.lower()))


@lru_cache(maxsize=4096)
def is_called(pattern: str, name: str) -> bool:
    return re.fullmatch(pattern, words(name)) is not None


_TIME = (
    "(?:date|unix|epoch|sys|system|local|utc|log)?(?:time(?:stamp)?|date)|ts|epoch|unix|utc|t?stamp"
    "|zeit(?:stempel|punkt)?|uhrzeit|(?:system)?datum|fecha|hora|heure|horodatage|tijd|tid|czas"
    "|время|дата|时间|時間|日時|日期"
)
# A column of dates, or of numbers the size of Unix times, needs only a hint in its name.
HINTS_AT_TIME = rf"t|dt|(?:.* )?(?:{_TIME}|created|updated|changed|at|yyyymmdd\w*)(?: .*)?"

# Under these, only numbers that rise are Unix times: a clock may also be a frequency.
ANONYMOUS = "|column[0-9]+|clock|rtc"

CLOCK = "time|uhrzeit|zeit|hora|heure|tijd|tid|aika"
PACKED_CLOCK = "hhmm(?:ss)?|hr ?mn|hour minute"
MILLISECONDS = "ms|msec|millitm|milliseconds?"

PER_SECOND = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e3),
    **dict.fromkeys(("us", "μs", "micros", "microseconds"), 1e6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e9),
    **dict.fromkeys(("min", "mins", "minutes"), 1 / 60),
    **dict.fromkeys(("h", "hr", "hrs", "hours"), 1 / 3600),
    **dict.fromkeys(("d", "days"), 1 / 86400),
}
_SPAN = "|".join(PER_SECOND)
# Any rising numbers could be a stopwatch, so here the whole name must say so.
ELAPSED = (
    rf"(?:(?:relative |rel )?(?:{_TIME}|time stamp|temps|tiempo)(?: elapsed)?|elapsed(?: time)?"
    rf"|t|x value|seconds(?: elapsed)?|millis|micros)(?: in)?(?: (?:{_SPAN}))?(?: [0-9])?"
)
PARTS = {
    "year": "year|yr|yy|yyyy|jahr",
    "month": "month|mon|mo|monat",
    "day": "day|dd|dy|da|tag",
    "yearday": "doy|day of year|julian day|jday",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute|min|mn|mi",
    "second": "second|sec|ss|sekunde",
}

ROW_COUNTER = (
    "|#|n|i|id|no|nr|num|number|unnamed 0(?: [0-9])?|level 0|index|idx|rn|lfd nr|entry id"
    "|(?:row|rec|record|sample|scan|line|entry|reading|point|obs|observation|seq|sequence|s|sl|sr)"
    "(?: ?(?:#|no|nr|num|number|id|index))?"
)
# These may also be meters of pulses.
TALLY = "count|counter|cnt|step|iteration|frame|packet|.+ #"
LABEL = (
    ".+ id|id|serial(?: number| no)?"
    "|(?:site|station|device|sensor|meter|account) (?:no|nr|number|index)"
)

# In a long table, one column names the series and another holds the reading.
SERIES = (
    "(?:entity|statistic|sensor|tag|var|variable|metric|channel|signal|parameter|point|item|series"
    "|measurement|datapoint|field)(?: ?(?:name|id))?|name|topic|key|quantity"
)
# What describes a device, and names it only if nothing else does.
ALIAS = "model|dev ?eui|friendly name"
DEVICE = (
    "(?:device|sensor|stations?|node|site|host|feed|logger|probe|location|room|machine|entity"
    "|statistic|series|metric|variable|parameter)(?: ?(?:name|id|no))?"
    f"|mac(?: address)?|id|measurement|tags|topic|sender|{ALIAS}"
)
QUALIFIER = "model|channel"
READING = "(?:var |tag |sensor )?(?:value|val|reading)|state|payload|wert|messwert|valeur|valor"

UNIT_COLUMN = (
    "(?:units?|uom)(?: of measure(?:ment)?)?"
    "|(?:mass)?einheit|eenheid|unités?|unidade?|unità|enhe[dt]"
)

QUALITY = ".*(?:validity|quality|flags?|checksum|status)"

SUMMARY = (
    "(?:grand |sub ?)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|count"
    "|min|max|minimum|maximum|std|std dev|stdev"
)
UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%].{0,3}|\w{1,4}/\w{1,4}\^?\d?|\d+[sdn]|-+|units?|deg ?\w*|[mkµu]?[vawsgm]"
    r"|[ckfhl]|[mk]?wh|[hkm]?pa|m?bar|psi|ppm|ppb|rpm|k?hz|lu?x|dbm?|cm|sec|min|volts?|amps?"
    r"|ft|mph|hr|celsius|ts|rn|avg|smp|tot|max|[ymdhs]{2,4}(?:[-/.: ][ymdhs]{2,4})+",
    re.IGNORECASE,
)
