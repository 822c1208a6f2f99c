"""The service takes up compiled rendering while it runs."""

import json

from shiftwatch.app import serve
from shiftwatch.config.service import Config
from shiftwatch.engine.events.bulk import renderer
from tests.support.traffic import as_columns, traffic, undisturbed_events
from tests.support.waiting import wait_for


def test_compiled_code_is_loaded_after_many_events_and_changes_none(tmp_path, monkeypatch):
    points = traffic(series=30, steps=200)
    monkeypatch.setattr(renderer, "_is_loaded", False)
    monkeypatch.setattr(renderer, "WORTH_LOADING", 50)
    expected = undisturbed_events(points)
    config = Config.model_validate({"storage": {"data_dir": tmp_path}, "http": {"listen": "127.0.0.1:0"}})
    with serve(lambda: config) as service:
        wait_for(lambda: service.ready, "the service")
        assert not renderer.is_worthwhile(len(expected))
        service.append(as_columns(points[:3000]))
        wait_for(lambda: renderer.is_worthwhile(len(expected)), "the compiled code")
        service.append(as_columns(points[3000:]))
        wait_for(lambda: service.counters.points == len(points), "the points")
        assert list(map(json.loads, service.log.page(0, 10**6).events)) == expected
