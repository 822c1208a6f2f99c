"""Print the tables of docs/alerts.md: `make bench-alerts`."""

import argparse
from collections.abc import Iterable, Mapping
from statistics import fmean

from benchmarks.alerts.measures import Findings, noise_alerts, run_suite, share_paged
from benchmarks.alerts.suite import BACKGROUNDS, INCIDENTS, SEASONAL, trials

SENSITIVITIES = ("lowest", "low", "normal", "high")


def print_table(title: str, columns: Iterable[str], rows: Mapping[str, Iterable[str]]) -> None:
    header = [title, *columns]
    lines = [header, ["---"] * len(header), *([name, *cells] for name, cells in rows.items())]
    print(*(f"| {' | '.join(line)} |" for line in lines), sep="\n", end="\n\n", flush=True)


def _found(findings: Findings, incident: str) -> str:
    delay = findings.median_delay(incident)
    return f"{findings.share_found(incident):.0%}" + ("" if delay is None else f", {delay:.0f}")


def print_findings(columns: Mapping[str, Findings]) -> None:
    each = list(columns.values())
    backgrounds = [kind.__name__ for kind in BACKGROUNDS if kind.__name__ in each[0].ordinary_points]
    rates = {name: [f"{found.false_rate(name):.1f}" for found in each] for name in backgrounds}
    rates["a series' first 1,000 points"] = [
        f"{found.young_alerts / found.series:.1f} in all" for found in each
    ]
    print_table("False alerts in 10,000 points", columns, rates)
    found = {kind.__name__: [_found(findings, kind.__name__) for findings in each] for kind in INCIDENTS}
    found["alerts for each one found"] = [f"{fmean(one.pages):.2f}" for one in each]
    print_table("Incidents found, and median delay in points", columns, found)


def print_noise(seed: int) -> None:
    alerts = [{"sensitivity": level} for level in SENSITIVITIES]
    rows = {
        "alerts in a million points": [
            f"{noise_alerts(1000, 10_000, seed, alert=a) / 10:.1f}" for a in alerts
        ],
        "10σ spike pages": [f"{share_paged(10, 1, 1000, seed, alert=alert):.1%}" for alert in alerts],
        "5σ step pages": [f"{share_paged(5, 50, 1000, seed, alert=alert):.1%}" for alert in alerts],
    }
    print_table("Normal noise", SENSITIVITIES, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the alerts on seeded series.")
    parser.add_argument("--repeats", type=int, default=50, help="series for each background and incident")
    parser.add_argument("--seed", type=int, default=1, help="the defaults were chosen with seed 0")
    arguments = parser.parse_args()
    if arguments.repeats < 1 or arguments.seed < 0:
        parser.error("--repeats must be at least 1, and --seed at least 0")
    suite = list(trials(arguments.repeats, arguments.seed))
    print_findings({level: run_suite(suite, alert={"sensitivity": level}) for level in SENSITIVITIES})
    daily = [trial for trial in suite if trial.background in {kind.__name__ for kind in SEASONAL}]
    print_findings({"without seasonality": run_suite(daily), "period: 1d": run_suite(daily, seasonality={})})
    print_noise(arguments.seed)


if __name__ == "__main__":
    main()
