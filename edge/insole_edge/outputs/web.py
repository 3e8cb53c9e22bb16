"""The read-only web server: the live page, its state, the metrics and the health."""

import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from insole_device.vocabulary.errors import InsoleError
from insole_edge.outputs.access import Access
from insole_edge.outputs.live_view import LiveView
from insole_edge.outputs.metrics import Metrics

MAX_CONNECTIONS = 32
_PAGE = Path(__file__).parent / "page"
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.js": ("page.js", "text/javascript"),
    "/page.css": ("page.css", "text/css"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, access: Access, view: LiveView, metrics: Metrics) -> None:
        self.access, self.view, self.metrics = access, view, metrics
        self.address_family = socket.AF_INET6 if ":" in access.host else socket.AF_INET
        self._open: set[object] = set()
        super().__init__((access.host, access.port), _Handler)

    def verify_request(self, request: Any, _: Any) -> bool:
        self._open.add(request)
        return len(self._open) <= MAX_CONNECTIONS

    def shutdown_request(self, request: Any) -> None:
        self._open.discard(request)
        super().shutdown_request(request)

    def handle_error(self, request: Any, _: Any) -> None:
        """Browsers hang up all the time."""


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 10, True

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        access = self.server.access
        if not access.is_own_site(self.headers):
            self._send(HTTPStatus.FORBIDDEN, "unknown Host or Origin; see http.hosts in the settings")
        elif query.startswith("token=") and access.is_token(unquote(query.removeprefix("token="))):
            cookie = f"{access.cookie}; HttpOnly; SameSite=Lax; Max-Age=31536000"
            self._send(HTTPStatus.SEE_OTHER, "", {"Set-Cookie": cookie, "Location": "./"})
        elif not access.admits(self.headers):
            self._send(HTTPStatus.UNAUTHORIZED, "open /?token=TOKEN", {"WWW-Authenticate": "Bearer"})
        else:
            self._route(path)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        self._send(HTTPStatus.METHOD_NOT_ALLOWED, "read-only", {"Allow": "GET, HEAD", "Connection": "close"})

    do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST

    def _route(self, path: str) -> None:
        if path in _FILES:
            name, kind = _FILES[path]
            self._send(HTTPStatus.OK, (_PAGE / name).read_text("utf-8"), kind=kind)
        elif path == "/state":
            self._send(HTTPStatus.OK, json.dumps(self.server.view.state()), kind="application/json")
        elif path == "/metrics":
            self._send(HTTPStatus.OK, self.server.metrics.text().decode(), kind="text/plain; version=0.0.4")
        elif path == "/health":
            health = self.server.metrics.health()
            status = HTTPStatus.OK if health == "ok" else HTTPStatus.SERVICE_UNAVAILABLE
            self._send(status, json.dumps({"status": health}), kind="application/json")
        else:
            self._send(HTTPStatus.NOT_FOUND, "try /, /metrics or /health")

    def _send(
        self, status: HTTPStatus, text: str, headers: dict[str, str] | None = None, kind: str = "text/plain"
    ) -> None:
        body = text.encode()
        self.send_response(status)
        described = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | described | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def log_message(self, *_: Any) -> None:
        """A request's line may hold the token."""


@contextmanager
def serving(access: Access, view: LiveView, metrics: Metrics) -> Iterator[str]:
    """Gives the page's address."""
    try:
        server = _Server(access, view, metrics)
    except OSError as error:
        raise InsoleError(
            f"cannot listen on {access.host}:{access.port}: {error.strerror}; choose another port"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="insole-web", daemon=True).start()
        try:
            host = f"[{access.host}]" if ":" in access.host else access.host
            yield f"http://{host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
