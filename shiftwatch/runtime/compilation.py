"""Fills the cache with all the compiled code that a service may come to need, as an image's build does."""

from shiftwatch.connectors.inputs.formats import native_bulk, remote_write_bulk
from shiftwatch.connectors.logs.kafka.record_batches import packing, unpacking
from shiftwatch.engine.compilation import compile_engine
from shiftwatch.engine.events.bulk import renderer


def compile_all() -> None:
    compile_engine()
    for part in (native_bulk, remote_write_bulk, renderer, packing, unpacking):
        part.load()


if __name__ == "__main__":
    compile_all()
