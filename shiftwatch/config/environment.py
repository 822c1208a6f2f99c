"""`${NAME}` in a config's values."""

import os
import re

from shiftwatch.errors import ConfigError

_REFERENCE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)(?::-([^}]*))?\}")


def expand(text: str) -> str:
    """Fill in `${NAME}` and `${NAME:-default}`. What a variable holds is never read as YAML.

    >>> expand("${NO_SUCH_HOST:-localhost}:9092 $${HOME}")
    'localhost:9092 ${HOME}'
    """
    return _REFERENCE.sub(_value, text)


def conceal(message: str, text: str) -> str:
    """Return a message without the values that a text took from the environment, which may be secrets."""
    values = {os.environ.get(found[2], "").strip(): found[2] for found in _REFERENCE.finditer(text)}
    for value in sorted(filter(None, values), key=len, reverse=True):
        message = re.sub(rf"(?<!\w){re.escape(value)}(?!\w)", f"${{{values[value]}}}", message)
    return message


def _value(reference: re.Match[str]) -> str:
    escaped, name, default = reference.groups()
    if escaped:
        return reference[0][1:]
    value = os.environ.get(name)
    if default is not None:
        value = value or default
    if value is None:
        raise ConfigError(f"the environment variable {name} is not set")
    # A secret made with `echo` ends in a line break that nobody meant.
    return value.rstrip("\r\n")
