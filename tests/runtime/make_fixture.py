"""Writes a data folder in the present stored format, which every later release must open.

Run `python -m tests.runtime.make_fixture` when a release raises a format's version. It never replaces a
folder: those of released versions stay as they are.
"""

import json
import sys
import tempfile
from pathlib import Path

from shiftwatch.config.service import Config, StorageConfig
from shiftwatch.connectors.sqlite import database
from shiftwatch.connectors.sqlite.log import FILE_NAME, SqliteLog
from shiftwatch.engine import snapshot, view
from shiftwatch.engine.commands import Command, GivenLimits, encode_entry
from shiftwatch.engine.series import series_id, series_key
from shiftwatch.runtime.loop import Loop
from shiftwatch.runtime.tally import Tally
from tests.support.embedded import ManualClock, sql
from tests.support.traffic import as_columns, traffic

FIXTURES = Path(__file__).parents[1] / "fixtures"
CONFIG = {"monitors": [{"alert": {"policy": "every_signal", "stale_after": "5s"}}]}
POINTS = traffic(series=3, steps=80)
SERIES = [series_id("default", series_key("latency", {"host": f"h{host}"})) for host in range(3)]
PENDING = 30


def states(loop):
    """Return what a user sees of each series, in the terms that no release may change."""
    with loop.engines() as engines:
        [engine] = engines.values()
        described = [view.describe(engine, f"{series:016x}") for series in SERIES]
    return [{key: each[key] for key in ("id", "state", "index", "limits")} for each in described]


def write(folder):
    """Leave what a crash would: two snapshots, each kind of journal entry, and points not yet judged."""
    clock = ManualClock()
    log = SqliteLog(StorageConfig(data_dir=folder), clock)

    def lock(series, limits):
        log.submit(encode_entry(Command("lock", f"{series:016x}", clock(), "by hand", limits)))

    loop = Loop(log, Config(), Tally(), clock)
    loop.turn(0)
    log.append(as_columns(POINTS[:90]))
    lock(SERIES[0], GivenLimits(70, 130))
    loop.turn(0)
    loop.config = Config.model_validate(CONFIG)
    loop.turn(0)
    log.append(as_columns(POINTS[90:-PENDING]))
    lock(SERIES[1], None)
    for _ in range(8):
        loop.turn(0)
        clock.advance(1)
    reader = log.follow("webhook")
    reader.read(5, 0)
    reader.acknowledge()
    log.append(as_columns(POINTS[-PENDING:]))
    expected = {
        "series": states(loop),
        "events": [json.loads(each)["id"] for each in log.outbox.page(0, 999).events],
    }
    log.close()
    return expected


def main():
    target = FIXTURES / f"log-{database.VERSION}-state-{snapshot.VERSION}"
    if target.exists():
        sys.exit(f"{target} exists. Delete it first only if its format was never released.")
    target.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as folder:
        expected = write(Path(folder))
        sql(Path(folder), "VACUUM INTO ?", str(target / FILE_NAME))
    (target / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    main()
