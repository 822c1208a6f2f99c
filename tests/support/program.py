"""A server from a system package, run on loopback for the length of a test."""

import shutil
import subprocess

import httpx
import pytest

from tests.support.waiting import free_port, wait_for


def executable(*names, package):
    """Return the path of the first program that is installed, or skip the test."""
    return next(filter(None, map(shutil.which, names)), None) or pytest.skip(f"install {package}")


class Program:
    """One of Prometheus' family: they share `--web.listen-address` and `/-/ready`."""

    def __init__(self, command, folder):
        self.address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self.address}"
        self.http = httpx.Client(base_url=self.url, timeout=60, trust_env=False)
        self._command = [*command, f"--web.listen-address={self.address}"]
        self._log = folder / "output.log"
        self.process = None

    def start(self):
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        wait_for(self._is_ready, f"{self._command[0]} to be ready")
        return self

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def output(self):
        return self._log.read_text()

    def _is_ready(self):
        assert self.process.poll() is None, self.output()
        try:
            return self.http.get("/-/ready").is_success
        except httpx.TransportError:
            return False
