"""Each column gets its role from its cells and its header, and the user is told which."""

import random
from datetime import datetime, timedelta

import pytest

from shiftwatch.errors import InputError

ROWS = range(48)
VALUES = [round(value, 1) for value in map(random.Random(1).gauss, [50] * 48, [4] * 48)]
WHOLE = random.Random(2).choices(range(60, 66), k=48)


def every(**step):
    return [datetime(2026, 1, 12) + row * timedelta(**step) for row in ROWS]


def months(step=1, first=0):
    return [datetime(2009 + (first + row * step) // 12, (first + row * step) % 12 + 1, 1) for row in ROWS]


def iso(time):
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def quarter(time):
    return (time.month + 2) // 3


def financial(time, first_month, layout):
    year = time.year - (time.month < first_month)
    return layout.format(year, year + 1, year % 100, (year + 1) % 100)


def excel(time):
    return (time - datetime(1899, 12, 30)).days


def table(header, rows):
    return "".join(f"{line}\n" for line in (header, *rows))


DAYS, WEEKS, HOURS, SLOTS = every(days=1), every(days=7), every(hours=1), every(minutes=15)
YEARS = months(12)
SLOT, WEEK = timedelta(minutes=15), timedelta(days=6)
TIMES = {
    "Year,Month": (months(), "{:%Y,%m}".format),
    "Month,Year": (months(), "{:%b,%Y}".format),
    "Date - Year,Date - Quarter,Date - Month": (months(), lambda t: f"{t:%Y},Qtr {quarter(t)},{t:%B}"),
    "Jahr,Quartal": (months(3), lambda t: f"{t:%Y},{quarter(t)}"),
    "Year,Period": (months(3), lambda t: f"{t:%Y},Q{quarter(t)}"),
    "FY,Quarter": (months(3, 3), lambda t: f"{financial(t, 4, '{0}/{3:02}')},{t:%b}-{t + 12 * WEEK:%b}"),
    "a,b": (months(3), lambda t: f"{t:%Y},Q{quarter(t)}"),
    "Year,Week": (WEEKS, "{:%G,%V}".format),
    "ISO year,Week no.": (WEEKS, "{:%G,W%V}".format),
    "Year,Month,Week,Day": (DAYS, "{:%Y,%m,%V,%d}".format),
    "year,doy": (DAYS, "{:%Y,%j}".format),
    "YYYY,MM,DD,hh,mm": (SLOTS, "{:%Y,%m,%d,%H,%M}".format),
    "Year,Month,Day,Time": (SLOTS, "{:%Y,%m,%d,%H:%M}".format),
    "Date,Hour": (HOURS, "{:%F,%H}".format),
    "Date,Hour,Minute": (SLOTS, "{:%Y%m%d,%H,%M}".format),
    "Date,Year,Quarter,Month,Day": (WEEKS, lambda t: f"{t:%F,%Y},Q{quarter(t)},{t:%m,%d}"),
    "Date,Day": (DAYS, lambda t: f"{t:%F},{t.day}"),
    "Date,Logged": (HOURS, "{:%F,%F %T}".format),
    "Month,Shipped": (DAYS, "{:%Y-%m,%F}".format),
    "Date,epoch": (HOURS, lambda t: f"{t:%F},{(t - datetime(1970, 1, 1)).total_seconds():.0f}"),
    "Date,From,To": (SLOTS, lambda t: f"{t:%F,%H:%M},{t + SLOT:%H:%M}"),
    "Date,Interval": (SLOTS, lambda t: f"{t:%F,%H:%M}-{t + SLOT:%H:%M}"),
    "Slot": (SLOTS, lambda t: f"{t:%F %H:%M} – {t + SLOT:%H:%M}"),
    "Hours": (HOURS, lambda t: f"{t:%d/%m/%Y %I:%M %p} to {t + 4 * SLOT:%I:%M %p}"),
    "MTU": (SLOTS, lambda t: f"{t:%d.%m.%Y %H:%M} - {t + SLOT:%d.%m.%Y %H:%M} (UTC)"),
    "Week": (WEEKS, lambda t: f"{t:%F}/{t + WEEK:%F}"),
    "Woche": (WEEKS, lambda t: f"{t:%d.%m.%Y}-{t + WEEK:%d.%m.%Y}"),
    "Zoned": (SLOTS, lambda t: f"{t - timedelta(hours=5):%F %H:%M}-05:00"),
    "Financial year": (YEARS, lambda t: financial(t, 1, "{0}/{3:02}")),
    "Season": (YEARS, lambda t: financial(t, 1, "{0}–{1}")),
    "Period": (YEARS, lambda t: financial(t, 1, "FY{2:02}")),
    "FY,Month": (months(first=9), lambda t: f"{financial(t, 4, '{0}-{3:02}')},{t:%B}"),
    "Fiscal Year,Month": (months(first=6), lambda t: f"{financial(t, 7, 'FY{0}')},{t:%m}"),
    "Quarter": (months(3), lambda t: f"{financial(t, 1, '{0}/{3:02}')} Q{quarter(t)}"),
    "Mostly days": (WEEKS, lambda t: f"{t:%d %b %Y}" if t.month < 3 else excel(t)),
    "Year,Half": (months(6), lambda t: f"{t:%Y},H{t.month // 6 + 1}"),
    "Jahr,Qtr": (months(3), lambda t: f"{t:%Y},{('I', 'II', 'III', 'IV')[quarter(t) - 1]}"),
    "År,Månad": (months(), "{:%Y,%m}".format),
    "Trimestre": (months(3), lambda t: f"{t:%Y}-T{quarter(t)}"),
    "Season,Week": ([t + timedelta(weeks=60) for t in WEEKS], lambda t: f"2027/28,{t:%V}"),
    "Report": (WEEKS, "w/c {:%d/%m/%Y}".format),
    "DATE,TIME": (SLOTS, "{:%Y%m%d,%H%M%S}".format),
    "Datum,Zeit": (SLOTS, "{:%d.%m.%Y,%H.%M}".format),
    "Date,Heure": (HOURS, "{:%F,%Hh%M}".format),
    "Mixed": (DAYS, lambda t: t.strftime(("%F", "%d.%m.%Y", "%b %d %Y", "%Y%m%d")[t.day % 4])),
}


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize("header", TIMES)
def test_a_time_may_be_in_parts_a_span_or_a_financial_year(read_files, header, order):
    times, write = TIMES[header]
    rows = [f"{write(time)},{value}" for time, value in zip(times, VALUES, strict=True)]
    reading = read_files(table(f"{header},Load", rows[::order]))
    assert reading.rows == [("Load", iso(time), value) for time, value in zip(times, VALUES, strict=True)]
    assert not reading.messages


LEFT_OUT = {
    "Lot No.": (lambda row: 7000 + row * 3 + row % 2, "an identifier"),
    "Lot": (lambda row: f"{24100 + row * 3}.0", "an identifier"),
    "PatientID": (lambda row: row * 7919 % 1000, "an identifier"),
    "N° de lot": (lambda row: 7000 + row * 3, "an identifier"),
    "Time": (lambda row: f"{DAYS[row]:%F} at teatime", "not readable"),
    "Coil number": (lambda row: 310 + row * 2 + row % 2, "an identifier"),
    "Order ID": (lambda row: row * 7919 % 1000, "an identifier"),
    "Batch": (lambda row: f"B{row // 4}", "phases in turn"),
    "Gruppe": (lambda row: row // 4 + 1, "an identifier"),
    "Regime": (lambda row: "before" if row < 30 else "after", "phases in turn"),
    "Phase": (lambda row: row // 12 % 2, "phases in turn"),
    "Stage": (lambda row: 1 + row // 20, "an identifier"),
    "Why": (lambda row: {0: "rain", 9: "sun", 30: "rain"}.get(row, ""), "remarks"),
    "Comment": (lambda row: "ok", "free text"),
    "Unused": (lambda row: "", "empty"),
    "Closed": (lambda row: iso(DAYS[row] + WEEK), "another time"),
}


@pytest.mark.parametrize("header", LEFT_OUT)
def test_a_column_that_is_left_out_is_named_with_the_reason(read_files, header):
    cell, why = LEFT_OUT[header]
    reading = read_files(table(f"Date,{header},Load", (f"{DAYS[r]:%F},{cell(r)},{VALUES[r]}" for r in ROWS)))
    assert (set(reading.names), reading.values) == ({"Load"}, VALUES)
    assert reading.recording.reading == [
        '1.txt: time (--time): "Date"',
        '1.txt: measures (--value): "Load"; labels (--label): none',
        f'1.txt: left out, unless one of these flags names it: "{header}" ({why})',
    ]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Load,Subgroup", "{value},{group}"),
        ("Subgroup,Sample,Load", "{group},{place},{value}"),
        ("Sample,Load", "S{group},{value}"),
        ("Nummer,Load", "{group},{value}"),
        ("Date,Piece,Load", "2026-01-{group:02},{place},{value}"),
    ],
)
def test_subgroups_are_one_series(read_files, header, row):
    rows = (row.format(value=VALUES[r], group=r // 4 + 1, place=r % 4 + 1) for r in ROWS)
    reading = read_files(table(header, rows))
    assert (set(reading.names), reading.values) == ({"Load"}, VALUES)


@pytest.mark.parametrize(
    ("header", "apart", "names"),
    [
        ("cpu", 0.004, "012"),
        ("Fühler", 1, "123"),
        ("Filiale", 0, ("101", "205", "309")),
        ("GPU", 20, "012"),
        ("probe_id", 7, ("17", "4", "230")),
        ("Phase", 0.01, ("L1", "L2", "L3")),
        ("Queue", 0, ("Q1", "Q2", "Q3")),
        ("Window", 0, ("10m", "30m", "120m")),
        ("Class", 20, ("2xx", "4xx", "5xx")),
    ],
)
@pytest.mark.parametrize("layout", ["{0},{1},{2}", "{0},{2},{1}"])
def test_devices_that_are_read_in_turn_are_labels(read_files, header, apart, names, layout):
    times = [DAYS[0] + timedelta(seconds=r // 3 * 60 + r % 3 * apart) for r in ROWS]
    rows = (layout.format(times[r].isoformat(" ", "milliseconds"), names[r % 3], VALUES[r]) for r in ROWS)
    reading = read_files(table(layout.format("Time", header, "Load"), rows))
    assert reading.names == [f'Load{{{header.lower()}="{names[r % 3]}"}}' for r in ROWS]


@pytest.mark.parametrize(
    "header", ["day", "Temperature", "Faults per lot", "min", "Last year", "LOS", "charge"]
)
@pytest.mark.parametrize("rows_a_time", [1, 12, 48])
def test_whole_numbers_that_come_unevenly_are_a_measure(read_files, header, rows_a_time):
    rows = (f"{iso(HOURS[r // rows_a_time])},{WHOLE[r] - 55},{VALUES[r]}" for r in ROWS)
    reading = read_files(table(f"Time,{header},Load", rows))
    assert set(reading.names) == {header, "Load"}
    assert ("the same time" in reading.recording.reading[-1]) == (rows_a_time > 1)


@pytest.mark.parametrize("header", ["charge", "Battery charge", "LOS", "snr", "cumulative number", "level"])
@pytest.mark.parametrize("rows_a_step", [1, 4])
def test_an_amount_that_rises_steadily_is_a_measure(read_files, header, rows_a_step):
    rows = (f"{iso(HOURS[r])},{20 + r // rows_a_step},{VALUES[r]}" for r in ROWS)
    assert set(read_files(table(f"Time,{header},Load", rows)).names) == {header, "Load"}


def test_charge_is_a_lot_among_german_headers(read_files):
    rows = (f"{DAYS[r]:%d.%m.%Y};{24100 + 3 * r};{WHOLE[r]}" for r in ROWS)
    assert set(read_files(table("Datum;Charge;Gewicht", rows)).names) == {"Gewicht"}


def test_a_sample_may_be_a_count(read_files):
    rows = (f"{DAYS[r]:%F},{WHOLE[r]},{VALUES[r]}" for r in ROWS)
    assert set(read_files(table("Date,Sample,Load", rows)).names) == {"Sample", "Load"}


def test_lap_times_are_no_times_of_day(read_files):
    laps = [12.31, 12.45, 11.58]
    assert read_files(table("Date,Time", (f"{DAYS[r]:%F},{laps[r]}" for r in range(3)))).values == laps


def test_a_column_named_after_a_device_may_hold_its_readings(read_files):
    rows = (f"{iso(HOURS[r])},{WHOLE[r]},{VALUES[r]}" for r in ROWS)
    assert set(read_files(table("Time,sensor,Load", rows)).names) == {"sensor", "Load"}


def test_measures_that_only_resemble_parts_of_a_time_stay_measures(read_files):
    rows = (f"{HOURS[r]:%F,%H},{1950 + WHOLE[r]},{WHOLE[r] - 55},{WHOLE[r]}" for r in ROWS)
    assert set(read_files(table("Date,Hour,rpm,min,max", rows)).names) == {"rpm", "min", "max"}
    assert set(read_files(table("rpm,a,b", (f"{1950 + n},{n},7" for n in WHOLE))).names) == {"rpm", "a", "b"}


def test_gaps_among_measurements_are_not_filled_in(read_files):
    rows = (f"{iso(HOURS[r])},{'' if r % 4 else r + 40},{VALUES[r]}" for r in ROWS)
    assert read_files(table("Time,disk,Load", rows)).values[:10:2] == [40, None, None, None, 44]


def test_hosts_that_follow_each_other_stay_apart(read_files):
    reading = read_files(table("Date,Host,Load", (f"{DAYS[r]:%F},{'ab'[r // 24]},{VALUES[r]}" for r in ROWS)))
    assert set(reading.names) == {'Load{host="a"}', 'Load{host="b"}'}


def test_each_ward_may_change_phase_on_its_own_day(read_files):
    rows = (f"{DAYS[r // 2]:%F},{'AB'[r % 2]},{'xy'[r > 10 + r % 2 * 20]},{VALUES[r]}" for r in ROWS)
    assert set(read_files(table("Date,Ward,Regime,Load", rows)).names) == {'Load{ward="A"}', 'Load{ward="B"}'}


def test_a_label_that_leaves_series_too_short_is_pointed_out_and_can_be_dropped(read_files):
    content = table("Date,Shift,Load", (f"{DAYS[r]:%F},{'ABCD'[r % 4]},{VALUES[r]}" for r in ROWS))
    assert read_files(content).recording.reading[-1].startswith("4 of 4 series have fewer than the 21 points")
    reading = read_files(content, label=("none",))
    assert set(reading.names) == {"Load"}
    assert reading.recording.reading[-1].endswith('"Shift" (not given to --label)')


@pytest.mark.parametrize("layout", ["%b %d %H:%M:%S", "%d-%m %H:%M:%S", "%m/%d %H:%M", "%d %b"])
def test_dates_without_a_year_are_not_guessed_at(read_files, layout):
    reading = read_files(table("Time,Load", (f"{DAYS[r].strftime(layout)},{VALUES[r]}" for r in ROWS)))
    assert (reading.values, reading.recording.timed) == (VALUES, False)
    assert reading.recording.reading[-1].endswith('"Time" (dates with no year)')


WARDS = [("Oak" if row < 24 else "Elm", months()[row % 24], VALUES[row]) for row in ROWS]
BY_WARD = sorted(WARDS, key=lambda row: row[1])


def outlined(header, row, above="", rows=WARDS, size=24):
    """`above` comes before each group of rows, and `top` is filled in the first of them only."""
    lines = [header] if header else []
    for number, (ward, time, value) in enumerate(rows):
        top = number % size == 0
        lines += [above.format(ward=ward, time=time)] if above and top else []
        once = {"top": ward * top, "year": f"{time:%Y}" * (number % 12 == 0), "month": f"{time:%Y-%m}" * top}
        lines.append(row.format(ward=ward, time=time, value=value, **once))
    return "\n".join(lines)


OUTLINES = {
    "merged label": outlined("Section,Month,Load", "{top},{time:%Y-%m},{value}"),
    "merged label after the time": outlined("Month,Section,Load", "{time:%Y-%m},{top},{value}"),
    "merged label at the right": outlined("Month,Load,Section", "{time:%Y-%m},{value},{top}"),
    "merged label and empty rows": outlined("Section,Month,Load", "{top},{time:%Y-%m},{value}", ",,"),
    "merged label below units": outlined("Section,Month,Load\n,,-", "{top},{time:%Y-%m},{value}"),
    "merged label and year": outlined("Section,Year,Month,Load", "{top},{year},{time:%b},{value}"),
    "merged time": outlined("Month,Section,Load", "{month},{ward},{value}", rows=BY_WARD, size=2),
    "label in a row of its own": outlined("Section,Month,Load", ",{time:%Y-%m},{value}", "{ward},,"),
    "headings": outlined("Month,Load", "{time:%Y-%m},{value}", "{ward},"),
    "bare headings after a gap": outlined("Month,Load", "{time:%Y-%m},{value}", "\n{ward}"),
    "headings above headers": outlined("", "{time:%Y-%m},{value}", "{ward}\nMonth,Load"),
    "times as headings": outlined("Section,Load", "{ward},{value}", "{time:%B %Y}", BY_WARD, 2),
}


@pytest.mark.parametrize("name", OUTLINES)
def test_merged_cells_and_headings_hold_for_the_rows_below(read_files, name):
    reading = read_files(OUTLINES[name])
    assert reading.rows == [(f'Load{{section="{ward}"}}', iso(time), value) for ward, time, value in BY_WARD]
    assert not reading.recording.skipped


def test_subtotals_do_not_hide_a_merged_label(read_files):
    content = OUTLINES["merged label"].replace("Elm,", "Oak Total,,1200\nElm,") + "\nElm Total,,1200"
    reading = read_files(content)
    assert reading.rows == read_files(OUTLINES["merged label"]).rows
    assert reading.messages == ["1.txt: rows of totals were left out: line 26, 51"]


def test_a_heading_may_be_named_as_a_total(read_files):
    reading = read_files(OUTLINES["headings"].replace("Elm", "All wards"))
    assert set(reading.names) == {'Load{section="Oak"}', 'Load{section="All wards"}'}


def test_an_empty_row_between_subgroups_is_no_point(read_files):
    rows = (f"{r // 4 + 1},{VALUES[r]}" + "\n" * (r % 4 == 3) for r in ROWS)
    assert read_files(table("Subgroup,Load", rows)).values == VALUES


def test_a_column_of_totals_is_a_measure(read_files):
    rows = (f"{DAYS[r]:%F},{WHOLE[r]},5,{WHOLE[r] + 5}" for r in ROWS)
    assert set(read_files(table("Date,Oak,Elm,Total", rows)).names) == {"Oak", "Elm", "Total"}


@pytest.mark.parametrize("seed", range(5))
def test_months_in_no_order_stay_in_their_year(read_files, seed):
    rows = random.Random(seed).sample([f"{months()[r]:%Y,%m},{VALUES[r]}" for r in range(24)], 24)
    assert read_files(table("Year,Month,Load", rows)).times == [*map(iso, months()[:24])]


def test_week_0_comes_before_week_1(read_files):
    assert read_files("Year,Week,Load\n2027,0,5\n2027,1,7\n2027,2,4\n").values == [5, 7, 4]


def test_totals_between_months_without_a_year_are_no_points(read_files):
    rows = (f"{months()[r]:%b},{VALUES[r]}" + "\nTotal,1200.5" * (r % 12 == 11) for r in ROWS)
    assert read_files(table("Month,Load", rows)).values == VALUES


def test_a_ward_called_total_keeps_rows_beside_numbers_that_resemble_months(read_files):
    assert read_files("Ward,Load\n" + "Oak,1200.5\nTotal,30\n" * 2).values == [1200.5, 30] * 2


def across(last_row):
    return table("Ward,2026-01,2026-02,2026-03", ("Oak,5,2,3", "Elm,7,8,1", last_row))


@pytest.mark.parametrize(
    "row", ["Total,12,10,4", "Total,20,30,9", "All wards,12,10,4", "Average,6,5,2", ",12,10,4"]
)
def test_a_total_under_dates_along_a_row_is_left_out_unless_it_is_asked_for(read_files, row):
    name, *values = row.split(",")
    reading = read_files(across(row))
    assert set(reading.names) == {"Oak", "Elm"}
    assert reading.recording.reading[2].endswith(f'"{name or "column 4"}" (a total)')
    assert read_files(across(row), value=(name or "column 4",)).values == [*map(float, values)]


@pytest.mark.parametrize("row", ["Total beds,90,95,80", "Average wait,4,9,7", "Ash,12,10,4"])
def test_a_row_that_only_resembles_a_total_is_a_measure(read_files, row):
    assert len(set(read_files(across(row)).names)) == 3


def test_several_cells_may_come_before_the_dates_along_a_row(read_files):
    header = ",".join(["Country,Code,Lat,Indicator", *(f"{time:%Y}" for time in YEARS)])
    rows = (",".join([start, *map(str, VALUES)]) for start in ("Peru,PE,9.1,GDP", "Chad,TD,15.4,GDP"))
    reading = read_files(table(header, rows))
    assert reading.rows[::2] == [("Peru PE GDP", iso(t), v) for t, v in zip(YEARS, VALUES, strict=True)]


def test_years_may_head_their_months(read_files):
    rows = [("", time, value) for time, value in zip(months(), VALUES, strict=True)]
    reading = read_files(outlined("Month,Load", "{time:%b},{value}", "{time:%Y},", rows, 12))
    assert reading.rows == [("Load", iso(time), value) for _, time, value in rows]


def test_a_label_that_some_metrics_lack_is_not_filled_in(read_files):
    names = ("cpu,0a", "cpu,1a", "mem,", "disk,")
    reading = read_files(
        table("time,metric,core,value", (f"{iso(DAYS[r // 4])},{names[r % 4]},1" for r in ROWS))
    )
    assert reading.names[:4] == ['cpu{core="0a"}', 'cpu{core="1a"}', "mem", "disk"]


@pytest.mark.parametrize(
    ("times", "width", "corner", "row", "column"),
    [
        (HOURS, 24, "Date", "{:%F}".format, lambda t: f"{t:%H:%M}-{t + 4 * SLOT:%H:%M}"),
        (HOURS, 24, "Date", "{:%F}".format, "{:%I %p}".format),
        (HOURS, 24, "Date", "{:%F}".format, lambda t: str(t.hour)),
        (HOURS, 24, "Date", lambda t: str(excel(t)), "{:%H:%M}".format),
        (months(), 12, "Year", "{:%Y}".format, "{:%b}".format),
        (months(first=3), 12, "Year", lambda t: financial(t, 4, "{0}/{3:02}"), "{:%B}".format),
        (months(3), 4, "Year", "{:%Y}".format, lambda t: f"Q{quarter(t)}"),
        (YEARS, 48, "Measure", lambda t: "value", "{:%Y}".format),
        (WEEKS, 48, "", lambda t: "value", lambda t: f"{excel(t)}.0"),
    ],
)
def test_times_may_run_across_the_top(read_files, times, width, corner, row, column):
    rows = (",".join([row(times[r]), *map(str, VALUES[r : r + width])]) for r in ROWS[::width])
    reading = read_files(table(",".join([corner, *map(column, times[:width])]), rows))
    assert reading.rows == [("value", iso(time), value) for time, value in zip(times, VALUES, strict=True)]


def test_rows_that_two_cells_name_keep_both(read_files):
    rows = (f"{ward},{measure},5,2,3" for ward in ("Oak", "Elm") for measure in ("falls", "beds"))
    reading = read_files(table("Ward,Measure,2026-01,2026-02,2026-03", rows))
    assert reading.names[:4] == ["Oak falls", "Oak beds", "Elm falls", "Elm beds"]


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ('"a" "b"', '"{row}" {x} {y}', ["a", "b"]),
        ('"time" "a" "b"', '"{row}" "{time}" {x} {y}', ["a", "b"]),
        ("time a b", "{time} {x} {y}", ["a", "b"]),
        ("a;b;", "{time};{x};{y};", ["a", "b"]),
        ("a,b\n# by me\n# today", "{time},{x},{y}", ["a", "b"]),
        ("a\tb", "{unix}\t{x}\t{y}", ["a", "b"]),
        ("ts,200,500", "{unix}000,{x},{y}", ["200", "500"]),
        ("Report\nts,0.5,0.99", "{unix},{x},{y}", ["0.5", "0.99"]),
        (",200,500", "{time},{x},{y}", ["200", "500"]),
        ("Run,50%,95%", "{row},{x},{y}", ["50%", "95%"]),
    ],
)
def test_a_header_may_be_short_or_numeric(read_files, header, row, names):
    cells = (
        {"row": r + 1, "time": SLOTS[r], "unix": 1767225600 + r, "x": WHOLE[r], "y": VALUES[r]} for r in ROWS
    )
    reading = read_files(table(header, (row.format(**each) for each in cells)))
    assert (reading.names, reading.values[::2], reading.values[1::2]) == (names * 48, WHOLE, VALUES)


def test_decimal_commas_without_quotes_are_no_short_header(read_files):
    with pytest.raises(InputError, match="no row can be read"):
        read_files(table("Date,Load", (f"{day:%F},12,5" for day in DAYS)))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.2K req/s", "1.3 K req/s", "950 req/s", "1.1 Mil req/s"], [1200, 1300, 950, 1.1e6]),
        (["900 rows/s", "800 rows/s", "1.5K rows/s"], [900, 800, 1500]),
        (["900 ops/s", "1.5 kops/s", "800 ops/s"], [900, 1500, 800]),
        (["950K", "1.2M", "700"], [950_000, 1.2e6, 700]),
        (["950 mV", "1.2 V", "900 mV"], [950, 1200, 900]),
        (["900 g", "1.2 kg", "800 g"], [900, 1200, 800]),
        (["900 Mbit/s", "1.2 Gbit/s", "800 Mbit/s"], [900, 1200, 800]),
        (["1013hPa", "1012hPa", "101.4kPa"], [1013, 1012, 1014]),
        (["12,5 µg/m³", "13,1 µg/m³", "9 µg/m³"], [12.5, 13.1, 9]),
        (["3 lux", "4 lux", "5 lux"], [3, 4, 5]),
    ],
)
def test_any_unit_may_have_a_prefix(read_files, cells, values):
    reading = read_files(table("Date;Load", (f"{DAYS[row]:%F};{cell}" for row, cell in enumerate(cells))))
    assert (set(reading.names), reading.values) == ({"Load"}, values)
