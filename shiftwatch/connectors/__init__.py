"""Everything that talks to the outside: logs, files, formats and sinks."""
