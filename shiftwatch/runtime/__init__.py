"""The loop that joins a log, the engine and the sinks."""
