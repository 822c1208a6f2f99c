"""How to reach another program over HTTP."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from shiftwatch.config.base import Duration, Section

_HEADER_NAME = re.compile(r"[A-Za-z0-9!#$%&'*+.^_`|~-]+")


class Endpoint(Section):
    # A secret, since it can hold a password, and a chat service's hook holds its key in the path.
    url: SecretStr
    headers: dict[str, SecretStr] = Field(default_factory=dict)
    ca_file: Path | None = None
    timeout: Duration = 10.0

    @property
    def host(self) -> str:
        """The part of the URL that may be shown: its host, and its port if it has one."""
        return urlsplit(self.url.get_secret_value()).netloc.rpartition("@")[2]

    @field_validator("url")
    @classmethod
    def _a_web_address(cls, url: SecretStr) -> SecretStr:
        if not is_web_address(url.get_secret_value()):
            raise ValueError("this is not a URL; write it like http://host:9093 or https://host/path")
        return url

    @field_validator("headers")
    @classmethod
    def _fit_for_http(cls, headers: dict[str, SecretStr]) -> dict[str, SecretStr]:
        for name, secret in headers.items():
            if not _HEADER_NAME.fullmatch(name):
                raise ValueError("write each header like Name: value, with no space in its name")
            value = secret.get_secret_value()
            if not (value.isascii() and value.isprintable()):
                raise ValueError(f'the value of "{name}" must be one line of ASCII')
        return headers


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_whole = bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        return False
    return is_whole and parts.scheme in ("http", "https") and url.isprintable() and " " not in url
