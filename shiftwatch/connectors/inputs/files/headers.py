"""What a column's header says of it. Each pattern is matched against the whole of a folded name."""

import re

_NUMBER = r"(?:id|no|nr|num|number|nummer|index|idx|code)"


def fold(name: str) -> str:
    """Return a name without case, spacing and punctuation, to compare it with another.

    >>> fold(" Response Time (ms) ")
    'response_time_ms'
    """
    return "_".join(re.findall(r"[^\W_]+", name.lower())) or name.strip()


def _numbered(words: str) -> re.Pattern[str]:
    """Match `Lot`, `Lot No.` and `Supplier lot`, but not `Faults per lot` or `Lot size`."""
    amounts, before = r"per|pro|avg|average|mean|total|cumulative|running", r"[^\W_]+_|n(?:\w*o)?_de_"
    return re.compile(rf"(?!.*(?:{amounts})_)(?:{before})?(?:{'|'.join(words.split())})(?:_?{_NUMBER})?")


def time_part(words: str) -> re.Pattern[str]:
    before = r"fiscal|financial|fin|calendar|iso|epi|academic|school|tax|report(?:ing)?|\w*date"
    after = r"name|no|nr|num|number|ending|of_(?:the_)?(?:year|month|day)"
    return re.compile(rf"(?:(?:{before})_?)?(?:{words})(?:_?(?:{after}))?")


TIME = re.compile(
    r"(?:(?:unix|epoch|event|utc|local|start|sample)_?)?"
    r"(?:time|timestamp|time_stamp|ts|t|date|datetime|date_time|epoch|unix|when|day|month|year|period"
    r"|datum|zeit|zeitpunkt|zeitstempel|monat|jahr|fecha|data|heure|tijd|\w+_at|\w+_date|\w+_timestamp|\w+_ts)"
    r"(?:_?(?:utc|unix|epoch|s|ms|us|ns|sec|seconds|millis|nanos?))*"
)
YEAR = time_part("year|yr|yyyy|fy|jahr|geschäftsjahr|ann[ée]e|a[ñn]o|anno|jaar|år|rok|год|年|season")
CLOCK = re.compile(r"time|hhmm|hhmmss|zeit|uhrzeit|heure|hora|tijd")
TIME_OF_DAY = re.compile(rf"{CLOCK.pattern}|hour|from|to|start|end|von|bis|end_time")
TOTAL = re.compile(r"(?:grand_)?(?:totals?|totale|totaal|summe|gesamt|insgesamt)")
DURATION = re.compile(r".*(?:duration|elapsed|dauer|wait|length).*")
ROW_NUMBER = re.compile(r"|#|index|idx|row|id|no|nr|unnamed_0|level_0")
FREE_TEXT = re.compile(
    r"(?:note|comment|remark|annotation|description|message|kommentar|bemerkung|notiz)(?:s|e|en)?"
)
PHASE = re.compile(r"(?:\w+_)?(?:phase|fase|intervention|pdsa)")
SAMPLE = _numbered("sample specimen replicate piece")
LOT = _numbered("batch lot lote lotto serial")
# What is numbered as it is made, and does not come back.
SERIAL = _numbered(
    "batch lot lote lotto los charge partie subgroup sub_group stichprobe sample specimen piece "
    "serial s_n order invoice ticket run build version release stage seq sequence "
    r"\w+_no \w+_number \w{3,}nr \w+nummer"
)
# These are lots only among German headers. Elsewhere they are amounts, which may rise steadily too.
GERMAN_LOT = re.compile(r"(?:\w+_)?(?:charge|los|partie)")
GERMAN = re.compile(r".*(?:datum|zeit|woche|monat|jahr|wert|gewicht|menge|anzahl|nummer|messung|prüf).*")
# What lasts, and so has series of its own.
SUBJECT = _numbered(
    "host hostname server node instance pod container cluster service job app device dev gpu core socket "
    "port interface sensor probe channel meter machine maschine line station spindle cavity unit shard "
    "partition worker site store shop branch plant region country city ward team operator customer tenant "
    "product route endpoint url path status name label series"
)
ID = re.compile(r"\w+_id|(?:device|sensor|gpu|node|host|machine|user)id")
