"""The first screen, the links of incidents and alerts, and what can be done from them."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import stories
from tests.support.page import ASTRAY, END, PHONE, drag, fits_the_screen, forgive, refresh, story
from tests.support.waiting import wait_for

LENGTH = 300
METRICS = ("latency", "errors", "queue")
CONFIG = {
    "incidents": {"learn_for": 0},
    "monitors": [
        {"name": "batch", "match": '{host="batch"}', "alert": {"labels": {"severity": "warning"}}},
        {"name": "default", "alert": {"annotations": {"runbook": "https://wiki.example.org/hosts"}}},
    ],
}
# When each host breaks, until when, and how badly.
BREAKS = {
    "old": (100, 110, 300),
    "mild": (268, LENGTH, 150),
    "bad": (270, LENGTH, 400),
    "batch": (150, LENGTH, 900),
}


def broken(start, end, level):
    return [
        level + value - 100 if start <= place < end else value
        for place, value in enumerate(stories.steady(LENGTH))
    ]


def fill(service, breaks, marker="v2 deployed"):
    points = story("cache_hits", broken(270, LENGTH, 96), {"host": "cache"})
    for host, (start, end, level) in breaks.items():
        for delay, metric in enumerate(METRICS):
            points += story(metric, broken(start + delay, end, level), {"host": host})
    service.http.post("/api/v1/markers", json={"text": marker, "time": END - 32 * 60}).raise_for_status()
    service.post(sorted(points, key=lambda point: point["time"]))
    still_open = sum(end == LENGTH for _, end, _ in breaks.values())

    def all_told():
        listed = service.http.get("/api/v1/incidents").json()
        return (listed["total"], listed["open"]) == (len(breaks), still_open) and listed["incidents"]

    found = wait_for(all_told, "the incidents")
    return {each["labels"]["host"]: each for each in found}


@pytest.fixture(scope="module")
def service(start_shared_service):
    service = start_shared_service(CONFIG)
    service.incidents = fill(service, BREAKS)
    return service


def link_to(service, host):
    return f"{service.url}/#/incidents/{service.incidents[host]['id']}"


def test_the_first_screen_has_open_incidents_by_severity_and_then_the_timeline(service, visit):
    page = visit(f"{service.url}/", now=END)
    expect(page.get_by_role("heading", level=1)).to_have_text("3 open incidents")
    expect(page.get_by_label("Open incidents").get_by_role("link")).to_have_text(["bad", "mild", "batch"])
    expect(page.get_by_label("Past incidents").locator("li")).to_have_text(
        ["Today", re.compile("^v2 deployed"), re.compile("^oldRecovered.*latency.*03:21, closed after")]
    )
    page.get_by_text(service.incidents["mild"]["message"].removeprefix("On mild, "), exact=True).click()
    expect(page).to_have_url(link_to(service, "mild"))


def test_an_incident_shows_its_series_on_one_axis_and_who_else_broke(service, visit):
    page = visit(link_to(service, "bad"), now=END)
    expect(page.locator(".verdict .lead")).to_have_text(service.incidents["bad"]["message"])
    expect(page.locator(".verdict a")).to_have_text("https://wiki.example.org/hosts")
    expect(page.locator(".strip h3")).to_have_text(["latencyLikeliest cause", "errors", "queue"])
    expect(page.locator(".marker-label")).to_have_text("v2 deployed")
    expect(page.locator(".others h3 a")).to_have_text(["mild", "batch"])

    # By its last point the chart's limits have followed it up, and the expected range has not.
    page.get_by_role("group", name="Charts").press("End")
    expect(page.locator(".readout")).to_have_text(
        [re.compile(r"^\d{3}\.?\d* at 06:40:00, expected [89]\d\.?\d* to 1\d\d")] * 3
    )
    assert len({dot.bounding_box()["x"] for dot in page.locator(".strip .focus").all()}) == 1
    assert not ASTRAY.search(page.locator("main").inner_html())

    page.locator(".strip h3 a").first.click()
    page.get_by_role("link", name="The incident").click()
    expect(page).to_have_url(link_to(service, "bad"))


def test_a_past_incident_and_its_alert_open_at_their_time_with_their_sentences(service, visit):
    page = visit(link_to(service, "old"), now=END)
    incident = service.incidents["old"]
    [alert] = service.http.get("/api/v1/alerts", params={"q": 'latency{host="old"}'}).json()["alerts"]

    def shows(episode):
        expect(page.locator(".verdict .lead")).to_have_text([episode["message"]])
        expect(page.locator(".verdict")).to_contain_text(episode["end_message"])
        page.get_by_role("group", name="Charts").press("ArrowRight")
        expect(page.locator(".readout").first).to_have_text(re.compile(r"^(29|30)\d\.?\d* at 03:22"))
        expect(page.locator(".chart-card .card-head")).to_contain_text(re.compile(r"02:01 – 0[34]:"))

    shows(incident)
    assert page.get_by_role("button", name="Accept").count() == 0
    page.locator(".strip h3 a").first.click()
    expect(page.locator(".value-chart .alert-shade")).to_be_visible()
    page.get_by_role("link", name="Open the alert").click()
    expect(page).to_have_url(f"{service.url}/#/alerts/{alert['id']}")
    shows(alert)


def test_among_many_incidents_one_is_found_by_a_word_and_says_that_not_all_its_series_are_drawn(
    serve_in_threads, visit
):
    service = serve_in_threads(CONFIG)
    hosts = [{"host": f"web-{number}"} for number in range(9)]
    parts = [{"host": "db", "part": str(number)} for number in range(13)]
    points = [point for labels in hosts + parts for point in story("up", [1, 1, 0, 0], labels)]
    service.post(sorted(points, key=lambda point: point["time"]))
    page = visit(f"{service.url}/", now=END)
    listed = page.get_by_label("Open incidents").get_by_role("link")
    expect(page.get_by_role("button", name="Show more (2 left)")).to_be_visible()

    page.get_by_label("Search incidents").fill("nowhere")
    expect(page.get_by_text("None of them matches.")).to_be_visible()
    expect(page.get_by_role("heading", level=1)).to_have_text("10 open incidents")
    page.get_by_label("Search incidents").fill("UP host=db")
    expect(listed).to_have_text(["db"])
    listed.click()
    expect(page.locator(".chart-card h2")).to_have_text("The first 12 series")
    page.get_by_role("link", name="All series of this group").click()
    expect(page.locator("tr.firing")).to_have_count(13)


def test_dragging_over_a_chart_tells_what_else_changed_then(service, visit):
    page = visit(link_to(service, "bad"), now=END)
    expect(page.locator(".strip")).to_have_count(3)
    drag(page, page.locator(".strip .plot").nth(1), 0.76, 0.95)
    changed = page.locator(".change-list li")
    expect(changed.filter(has_text="cache_hits")).to_contain_text("Fell from")
    expect(changed.first).to_contain_text("host=mild")
    assert changed.filter(has_text="host=bad").count() == 0
    expect(page.locator(".strip .selection")).to_have_count(3)
    page.reload()
    expect(changed.first).to_contain_text("host=mild")

    page.get_by_role("button", name="This group").click()
    expect(page.locator(".changes")).to_contain_text(
        "No other series changed much.3 of 3 series were compared"
    )

    page.get_by_role("button", name="Clear the chosen time").click()
    expect(changed).to_have_count(0)
    page.get_by_role("group", name="Charts").focus()
    page.keyboard.down("Shift")
    page.keyboard.press("PageDown")
    page.keyboard.up("Shift")
    expect(page.locator(".changes .card-head")).to_contain_text("06:11 – 06:21")


def test_the_views_of_incidents_fit_a_phone(service, visit):
    page = visit(f"{service.url}/", now=END, color_scheme="dark", **PHONE)
    expect(page.get_by_label("Open incidents")).to_be_visible()
    assert fits_the_screen(page)
    page.get_by_role("link", name="bad", exact=True).tap()
    page.get_by_role("button", name="Look at its start").tap()
    expect(page.locator(".change-list")).to_be_visible()
    assert fits_the_screen(page)


def test_mute_mark_accept_and_forget_from_an_incident(serve_in_threads, visit):
    service, host = serve_in_threads(CONFIG | {"http": {"token": "open-sesame"}}), f'a"b\\{stories.MARKUP}'
    service.http.headers["Authorization"] = "Bearer open-sesame"
    service.incidents = fill(service, {host: BREAKS["bad"]}, marker=stories.MARKUP)
    page = visit(link_to(service, host))
    dialog, notice = page.get_by_role("dialog"), page.locator(".notice")

    def listed(name, **query):
        return service.http.get(f"/api/v1/{name}", params=query).json()[name]

    page.get_by_role("button", name="Accept…").click()
    page.keyboard.press("Enter")
    expect(dialog).to_contain_text("needs the service's token")
    page.keyboard.press("Escape")

    page.get_by_role("button", name="Mute…").click()
    dialog.get_by_label("For,").fill("soon")
    page.keyboard.press("Enter")
    dialog.get_by_label("Token").fill("open-sesame")
    page.keyboard.press("Enter")
    expect(dialog.get_by_role("status")).to_contain_text(re.compile("^For: .*soon"))
    dialog.get_by_label("For,").fill("30m")
    dialog.get_by_label("Go on learning").uncheck()
    dialog.get_by_role("button", name="Mute", exact=True).dblclick()
    expect(page.locator(".actions")).to_contain_text("Muted until")
    [mute] = listed("mutes")
    assert (mute["learn"], len(listed("series", q=mute["match"]))) == (False, 3)
    assert listed("incidents")[0]["open"]

    page.get_by_role("button", name="Mark…").click()
    dialog.get_by_label("What happened").fill("rolled back")
    dialog.get_by_label("When").fill("2026-01-01T06:30")
    page.keyboard.press("Enter")
    expect(page.locator(".marker-label").last).to_have_text("rolled back")

    page.get_by_role("button", name="Accept…").click()
    dialog.get_by_role("button", name="Accept as normal").click()
    expect(page.locator(".verdict h2")).to_contain_text("Accepted as normal")

    page.get_by_role("button", name="Forget latency").click()
    dialog.get_by_role("button", name="Forget the series").click()
    expect(notice).to_have_text("The series is forgotten.")
    expect(page.locator(".strip").first).to_contain_text("No longer watched")
    assert listed("series", q="latency") == []

    page.get_by_role("link", name="All incidents").click()
    page.get_by_role("button", name="End mute").click()
    dialog.get_by_role("button", name="End the mute").click()
    expect(page.locator(".mutes")).to_have_count(0)
    assert listed("mutes") == []
    assert (page.locator("img").count(), page.evaluate("window.ran")) == (0, None)
    forgive(page, "401")
    forgive(page, "status of 400")


@pytest.mark.parametrize(("enabled", "title"), [(True, "No open incident"), (False, "1 series is firing")])
def test_an_alert_without_an_incident_is_on_the_first_screen(serve_in_threads, visit, enabled, title):
    service = serve_in_threads({"incidents": {"enabled": enabled, "learn_for": "1d"}})
    page = visit(f"{service.url}/", now=END)
    service.post(story("latency", stories.incident()))
    service.settle()
    refresh(page)
    expect(page.get_by_role("heading", level=1)).to_have_text(title)
    expect(page.locator("tr.firing")).to_contain_text("900 is above")
    assert page.locator("main .good").count() == 0
    page.locator("tr.firing a").click()
    page.get_by_role("link", name="Open the alert").click()
    expect(page.locator(".verdict h2")).to_contain_text("Firing")
    page.goto("about:blank")
    if not enabled:
        forgive(page, "404")
