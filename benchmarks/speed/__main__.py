"""Runs the measures named on the command line, or all of them."""

import argparse
import os
import platform

from benchmarks.speed import embedded, engine, kafka, remote_write, replay, start_up
from shiftwatch.runtime.compilation import compile_all

MEASURES = {
    "kafka": kafka.beside_peers,
    "remote-write": remote_write.beside_prometheus,
    "engine": engine.beside_river,
    "replay": replay.beside_json_loads,
    "scaling": replay.scaling,
    "start-up": start_up.start_up,
    "embedded": embedded.throughput,
    "embedded-latency": embedded.latency,
    "embedded-million": embedded.million_series,
    "kafka-latency": kafka.latency,
    "kafka-million": kafka.million_series,
}


def main():
    parser = argparse.ArgumentParser(prog="make bench ARGS=", description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=", ".join(MEASURES))
    names = parser.parse_args().measures or list(MEASURES)
    if unknown := set(names) - MEASURES.keys():
        parser.error(f"unknown measure {min(unknown)}; choose from {', '.join(MEASURES)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}", flush=True)
    compile_all()
    for name in names:
        for line in MEASURES[name]():
            print(f"{name:<17} {line}", flush=True)


if __name__ == "__main__":
    main()
