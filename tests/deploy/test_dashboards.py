"""Every query of every dashboard and rule, against a real Prometheus that scrapes the demo."""

import json
import re
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from tests.support.prometheus import Prometheus, promtool
from tests.support.waiting import free_port, wait_for

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DASHBOARDS = sorted(DEPLOY.glob("grafana/dashboards/*.json"))
# The demo's latency has a spec, and on this route it shifts and alerts.
CHOSEN = {"monitor": "latency", "metric": "http_latency_ms", "series": 'route="/checkout"'}


@pytest.fixture(scope="module")
def demo():
    address = f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "shiftwatch", "demo", "--listen", address, "--duration", "600"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, cwd=ROOT) as process:
        yield address
        process.terminate()


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory, demo):
    rules = {"rule_files": [str(path) for path in DEPLOY.glob("prometheus/*.rules.yml")]}
    server = Prometheus(tmp_path_factory.mktemp("prometheus"), scrape=[demo], config=rules)
    try:
        server.start()
        wait_for(lambda: server.query("shiftwatch_ready == 1"), "a scrape of the demo")
        yield server
    finally:
        server.stop()


def fill(expression, values):
    """Put in the variables, as Grafana would."""
    return re.sub(r"\$\{(\w+):raw\}|\$(\w+)", lambda found: values[found[1] or found[2]], expression)


def choose(prometheus, variable, values):
    """Run a variable's query, and return the value that a user picks."""
    query = fill(variable["query"], values)
    if asked := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
        options = [sample["metric"][asked[2]] for sample in prometheus.query(asked[1])]
    else:
        samples = prometheus.query(re.fullmatch(r"query_result\((.*)\)", query)[1])
        labels = [
            (f'{k}="{v}"' for k, v in sample["metric"].items() if k != "__name__") for sample in samples
        ]
        lines = [f"name{{{', '.join(pairs)}}} 1 1" for pairs in labels]
        options = [re.search(variable["regex"].strip("/"), line)[1] for line in lines]
    assert options, query
    return variable.get("allValue") or next(each for each in options if CHOSEN[variable["name"]] in each)


@pytest.mark.parametrize("path", DASHBOARDS, ids=lambda path: path.stem)
def test_every_query_returns_data(prometheus, path):
    dashboard = json.loads(path.read_text())
    values = {"__rate_interval": "1m", "__range": "1h"}
    for variable in dashboard["templating"]["list"][1:]:
        values[variable["name"]] = choose(prometheus, variable, values)
    targets = [target for panel in dashboard["panels"] for target in panel["targets"]]
    assert len(targets) >= 10
    for target in targets + dashboard["annotations"]["list"]:
        # Over the whole run, as a graph shows it, since an alert comes and goes.
        query = f"count_over_time(({fill(target['expr'], values)})[5m:500ms])"
        wait_for(lambda query=query: prometheus.query(query), query)


def test_every_metric_that_is_asked_for_exists_and_every_one_is_documented(prometheus, demo):
    text = httpx.get(f"http://{demo}/metrics", trust_env=False).text
    served = set(re.findall(r"# TYPE (shiftwatch_\w+)", text))
    documented = set(re.findall(r"shiftwatch_\w+", (ROOT / "docs/metrics.md").read_text()))
    assert served <= documented
    for path in [*DASHBOARDS, *DEPLOY.glob("prometheus/*.rules.yml")]:
        asked = {name.removesuffix("_bucket") for name in re.findall(r"shiftwatch_\w+", path.read_text())}
        assert asked <= served, path


def test_the_rules_fire_for_a_series_of_the_demo_and_find_the_service_healthy(prometheus):
    wait_for(lambda: prometheus.query('ALERTS{alertname="ShiftwatchAlert", alertstate="firing"}'))
    wait_for(lambda: not prometheus.query('ALERTS{alertname!="ShiftwatchAlert"}'))


def test_the_rules_pass_their_own_tests():
    assert "SUCCESS" in promtool("test", "rules", DEPLOY / "prometheus/rules.test.yml")
