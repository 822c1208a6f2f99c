"""Watches this machine with a real node exporter, Prometheus and Alertmanager, then stops the exporter.

Nothing is tuned. It fails if more than one page comes before the stop, or none within a minute of it.
Whatever else the machine does is real news to shiftwatch, so run it on an idle one.
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from tests.support.alertmanager import Alertmanager
from tests.support.program import Program, executable
from tests.support.prometheus import Prometheus
from tests.support.service import RunningService

MOST_PAGES, LONGEST_DELAY = 1, 60


def start(folder, stack):
    def started(program):
        stack.callback(program.stop)
        return program.start()

    def subfolder(name):
        (folder / name).mkdir(parents=True)
        return folder / name

    command = executable("prometheus-node-exporter", "node_exporter", package="prometheus-node-exporter")
    exporter = started(Program([command], subfolder("exporter")))
    alertmanager = started(Alertmanager(subfolder("alertmanager")))
    notify = {"alertmanagers": [{"url": alertmanager.url, "send": "incidents"}]}
    service = RunningService(folder / "shiftwatch", {"notify": notify})
    stack.callback(service.close)
    service.start()
    config = {
        "global": {"scrape_interval": "15s"},
        "scrape_configs": [{"job_name": "node", "static_configs": [{"targets": [exporter.address]}]}],
        "remote_write": [{"url": f"{service.url}/api/v1/write"}],
    }
    started(Prometheus(subfolder("prometheus"), config=config))
    return exporter, alertmanager, service


def new_pages(alertmanager, seen, seconds):
    """Yield each page as Alertmanager gets it. An escalation has other labels, so it is a page of its own."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        for alert in alertmanager.alerts():
            if alert["fingerprint"] not in seen:
                seen.add(alert["fingerprint"])
                print(time.strftime("%H:%M:%S"), alert["annotations"]["description"], flush=True)
                yield alert
        time.sleep(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=90)
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave all that was recorded")
    options = parser.parse_args()
    minutes = options.minutes
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        exporter, alertmanager, service = start(folder, stack)
        print(f"Watching for {minutes:g} minutes. The page is at {service.url}", flush=True)
        seen = set()
        before = len(list(new_pages(alertmanager, seen, 60 * minutes)))
        exporter.stop()
        stopped = time.monotonic()
        after = [
            (time.monotonic() - stopped, page["annotations"]["summary"].startswith("up on "))
            for page in new_pages(alertmanager, seen, LONGEST_DELAY)
        ]
    print(f"Pages before the stop: {before}. In the minute after it: {len(after)}.")
    delays = [delay for delay, is_about_up in after if is_about_up]
    print(f"The page for up took {delays[0]:.0f} seconds." if delays else "None had up first.")
    sys.exit(before > MOST_PAGES or len(after) != 1 or not delays)


if __name__ == "__main__":
    main()
