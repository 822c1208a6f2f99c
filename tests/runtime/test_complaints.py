from shiftwatch.runtime.complaints import Complaints


def test_a_flood_gives_a_few_lines_and_then_a_count(caplog, clock):
    complaints = Complaints(lambda: clock.now / 1e6)
    complaints.report(f"bad line {number}" for number in range(5000))
    assert len(caplog.messages) == 11
    clock.advance(60)
    complaints.report(["one\nmore"])
    assert caplog.messages[11:] == ["4,990 reports were left out.", "one\\nmore"]
