"""What a million series cost a service, on either log."""

import time

from benchmarks.speed.harness import against, megabytes

# Enough rounds for every series to complete its baseline.
SERIES, ROUNDS = 1_000_000, 26
POINTS = SERIES * ROUNDS


def _snapshots(service):
    """Return the megabytes in the partitions' last snapshots, and the seconds that one takes."""
    lines = service.http.get("/metrics").text.splitlines()
    size, seconds, count = (
        next(float(line.split()[1]) for line in lines if line.startswith(f"shiftwatch_snapshot_{name} "))
        for name in ("bytes", "duration_seconds_sum", "duration_seconds_count")
    )
    return size / 1e6, seconds / count


def report(service, rate):
    """Describe a service that has judged all the points. Then kill it, and time its way back."""
    peak = megabytes(service, "VmHWM")
    yield f"{rate:,.0f} points/s; at most {peak:,.0f} MB resident {against(peak, 2000, at_most=True)}"
    yield "snapshots hold {:,.0f} MB, and a partition's takes {:.1f} s".format(*_snapshots(service))
    service.kill()
    began = time.perf_counter()
    service.start()
    seconds = time.perf_counter() - began
    assert service.http.get("/api/v1/series?limit=1").json()["total"] == SERIES
    resident = f"{megabytes(service, 'VmRSS'):,.0f} MB resident"
    yield f"ready {seconds:.1f} s after kill -9 {against(seconds, 30, at_most=True)}, with {resident}"
