"""A stand-in for every service, on loopback."""

import contextlib
import dataclasses
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

from fdswitch.hydro.records.agencies.known import SERVICES
from fdswitch.io import web


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        self.query = dict(parse_qsl(urlsplit(self.path).query))
        server.asked.append(self)
        answer = server.answers[min(len(server.asked), len(server.answers)) - 1]
        with contextlib.suppress(ConnectionError):
            if answer := answer(self) if callable(answer) else answer:
                self.answer(*(answer if isinstance(answer, tuple) else (200, answer)))

    def answer(self, status, body="", headers=None):
        body = json.dumps(body) if isinstance(body, dict) else body
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve():
    """Starts servers. Each gives its `answers` in turn, the last for ever, and keeps `asked`."""
    servers = []

    def start(host="127.0.0.1", port=0):
        try:
            server = ThreadingHTTPServer((host, port), Handler, bind_and_activate=False)
            # Its own way to bind would look up the name of the address.
            server.socket.bind((host, port))
        except OSError:
            pytest.skip(f"this system has no {host}")
        server.server_activate()
        server.port = server.socket.getsockname()[1]
        server.url, server.asked = f"http://{host}:{server.port}", []
        server.closing = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.closing.set()
        server.shutdown()
        server.server_close()


@pytest.fixture
def limit(monkeypatch):
    return lambda **new: monkeypatch.setattr(web, "LIMITS", dataclasses.replace(web.LIMITS, **new))


@pytest.fixture
def service(serve, limit, monkeypatch):
    """The mirror of every source. Waits are noted in `waits`, and take no time."""
    server = serve()
    server.waits = []
    limit(sleep=server.waits.append)
    for name in SERVICES:
        monkeypatch.setenv(f"FDSWITCH_{name.upper().replace('-', '_')}_MIRROR", server.url)
    return server
