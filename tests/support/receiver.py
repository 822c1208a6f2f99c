"""A webhook's receiver, which can be told to fail."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

import pytest


class Request(NamedTuple):
    path: str
    headers: dict
    body: dict
    status: int


class Receiver(ThreadingHTTPServer):
    """Answers with `status`, or with `status(body)`, and only while `answering` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.status, self.headers, self.requests = 200, {}, []
        self.answering = threading.Event()
        self.answering.set()

    def taken(self):
        """Return the metric and the state of each alert event that was answered with a 200."""
        events = [request.body for request in self.requests if request.status == 200]
        return [(event["data"]["metric"], event["type"].rpartition(".")[2]) for event in events]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["content-length"])))
        self.server.answering.wait()
        status = self.server.status(body) if callable(self.server.status) else self.server.status
        headers = {name.lower(): value for name, value in self.headers.items()}
        self.server.requests.append(Request(self.path, headers, body, status))
        self.send_response(status)
        for name, value in self.server.headers.items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver():
    with Receiver() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.answering.set()
        server.shutdown()
