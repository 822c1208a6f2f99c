from tests.support.traffic import traffic, undisturbed_events


def test_the_cursor_pages_through_the_events_and_then_waits_at_their_end(serve_in_threads):
    served, points = serve_in_threads(), traffic()
    assert served.http.get("/api/v1/events").json() == {"events": [], "next": 0}
    served.post(points)
    served.settle()
    seen, cursor = [], 0
    while (page := served.http.get(f"/api/v1/events?after={cursor}&limit=40").json())["events"]:
        seen, cursor = seen + page["events"], page["next"]
    assert seen == undisturbed_events(points)
    assert page["next"] == cursor == len(seen)
    assert served.http.get(f"/api/v1/events?after={10**30}").json() == page


def test_a_bad_parameter_is_named(serve_in_threads):
    served = serve_in_threads()
    for query in ("after=-1", "after=soon", "limit=0", "limit=10001"):
        response = served.http.get(f"/api/v1/events?{query}")
        assert response.status_code == 400
        assert response.json()["error"].startswith(f'"{query.partition("=")[0]}": ')
