"""The least that a stateful XmR chart takes in Quix Streams: running limits, and points beyond them."""

import sys
import time
from tempfile import TemporaryDirectory

from quixstreams import Application


def beyond_limits(point, state):
    count, total, ranges, last = state.get("chart", (0, 0.0, 0.0, point["value"]))
    value = point["value"]
    state.set("chart", (count + 1, total + value, ranges + abs(value - last), value))
    return count >= 10 and abs(value - total / count) > 2.66 * ranges / (count - 1)


def main(group, servers, topic, points):
    done, began = 0, None

    def count(*_):
        nonlocal done, began
        done, began = done + 1, began or time.perf_counter()
        if done == int(points):
            print(done / (time.perf_counter() - began))
            app.stop()

    with TemporaryDirectory() as state_dir:
        app = Application(
            broker_address=servers,
            consumer_group=group,
            auto_offset_reset="earliest",
            processing_guarantee="exactly-once",
            state_dir=state_dir,
            loglevel="ERROR",
            on_message_processed=count,
        )
        signals = app.dataframe(app.topic(topic)).filter(beyond_limits, stateful=True)
        signals.to_topic(app.topic(f"{group}.signals"))
        app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
