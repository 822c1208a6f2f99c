"""Data folders of every stored format. A failure means that a layout changed and the old one is not read."""

import json
import shutil

import pytest

from shiftwatch.config.service import Config
from shiftwatch.connectors.sqlite import database
from shiftwatch.connectors.sqlite.log import FILE_NAME
from shiftwatch.engine import snapshot
from shiftwatch.runtime.loop import Loop
from shiftwatch.runtime.tally import Tally
from tests.runtime.make_fixture import CONFIG, FIXTURES, PENDING, states
from tests.support.embedded import sql


def test_the_present_format_has_a_fixture():
    assert (FIXTURES / f"log-{database.VERSION}-state-{snapshot.VERSION}").is_dir()


@pytest.mark.parametrize("from_older_snapshot", [False, True])
@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("log-*")), ids=lambda path: path.name)
def test_a_stored_folder_opens_and_goes_on(fixture, from_older_snapshot, open_log, clock, tmp_path, caplog):
    expected = json.loads((fixture / "expected.json").read_text())
    shutil.copy(fixture / FILE_NAME, tmp_path)
    if from_older_snapshot:
        sql(tmp_path, "DELETE FROM snapshots WHERE id = (SELECT max(id) FROM snapshots)")
    log, tally = open_log(), Tally()
    loop = Loop(log, Config.model_validate(CONFIG), tally, clock)

    loop.turn(0)
    assert not [record for record in caplog.records if record.levelname != "INFO"]
    for found, stored in zip(states(loop), expected["series"], strict=True):
        assert found == {**stored, "limits": pytest.approx(stored["limits"])}
    assert [json.loads(event)["id"] for event in log.follow("webhook").read(999, 0)] == expected["events"][5:]

    loop.turn(0)
    assert (tally.points, tally.events["alert.resolved"] > 0) == (PENDING, True)
