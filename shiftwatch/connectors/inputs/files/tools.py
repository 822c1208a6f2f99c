"""What is known of the output of particular tools: k6, JMeter, vmstat, sar and dstat."""

import re

from shiftwatch.config.formats import FieldMapping, InputFormat
from shiftwatch.connectors.inputs.files.dates import is_time
from shiftwatch.connectors.inputs.files.findings import Findings

_SNIFFED_BYTES = 2**13
# Other tags, such as the status, would move a request into another series just when it fails.
_K6_TAGS = ("name", "method", "scenario", "group", "check")
_K6_LABELS = {tag: f"data.tags.{tag}" for tag in _K6_TAGS}
_K6 = FieldMapping(metric="metric", value="data.value", time="data.time", labels=_K6_LABELS)
_K6_POINT = re.compile(rb'^\{(?=.*"type": ?"Point")(?=.*"metric":).*"data": ?\{', re.MULTILINE)
# The columns of which three give a load test's table away, and those that are charted.
LOAD_TESTS = (
    ({"elapsed", "label", "responsecode", "threadname"}, {"elapsed", "label", "latency", "connect", "bytes"}),
    ({"metric_name", "metric_value", "expected_response"}, {*_K6_TAGS}),
)
_SAR_COLUMNS = rb"%user|%usr|kbmemfree|kbswpfree|tps|IFACE|runq-sz|proc/s|pgpgin/s|pswpin/s"
_EXPORTS = {
    rb"\A\s*Linux \S+ \(\S+\)\s|^avg-cpu: |^\d\d[:.]\d\d[:.]\d\d.* (?:%s) " % _SAR_COLUMNS: (
        "this is a report of sar or its kin; export one activity as a table, as in `sadf -d FILE -- -u`"
    ),
    rb"-total.cpu.usage-|^usr +sys +idl.*\||^-+[a-z][\w/-]*- -[\w/ -]*\n.*\|": (
        "this is dstat's screen; record with `dstat -T --output FILE`"
    ),
    rb"\A\d{13},\d+,.*,\d{3},.* \d+-\d+,": "JMeter's results need their header as the first line",
    rb"<testResults\b": "this is JMeter's XML; run it with -Jjmeter.save.saveservice.output_format=csv",
}
_VMSTAT_CELL = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d|\S+")


def as_points(text: bytes, settings: InputFormat, findings: Findings) -> tuple[bytes, InputFormat]:
    """Return k6's results without their declarations, and their mapping. Other text stays as it is."""
    if settings.mapping or not _K6_POINT.search(text, 0, _SNIFFED_BYTES):
        return text, settings
    findings.reading = [f"k6's results; only the tags {', '.join(_K6_TAGS)} are labels (input.mapping)"]
    return re.sub(rb'(?m)^\{.*"type": ?"Metric".*', b"", text), InputFormat(mapping=_K6)


def as_table(text: bytes, findings: Findings) -> bytes:
    """Return vmstat's screen with tabs between its cells. For other screens, say how to get a table."""
    for sign, advice in _EXPORTS.items():
        if re.search(sign, text[:_SNIFFED_BYTES], re.MULTILINE):
            raise findings.error(advice)
    if not re.search(rb"\br +b +swpd +free ", text[:_SNIFFED_BYTES]):
        return text
    findings.notes.append("in vmstat's output, the first row of each run is an average since the boot")
    # A time that was put before each line is before the header too.
    screen = re.sub(r"(?m)^\d[-\d :T]+(?= r +b )", "time", text.decode())
    lines = ["" if "--memory--" in line else line for line in screen.split("\n")]
    return "\n".join(s if is_time(s) else "\t".join(_VMSTAT_CELL.findall(s)) for s in lines).encode()
