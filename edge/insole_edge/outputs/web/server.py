"""The web server: the page, its state, the metrics, the health, and perhaps the managing routes."""

import json
import re
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from insole_device.vocabulary.errors import InsoleError
from insole_edge.outputs.metrics import Metrics
from insole_edge.outputs.web.access import Access
from insole_edge.outputs.web.live_view import LiveView
from insole_edge.outputs.web.managing import Manager

MAX_CONNECTIONS = 32
MAX_BODY_BYTES = 4096
_OTHER_SITE = "unknown Host or Origin; see http.hosts in the settings"
_NO_TOKEN, _CHALLENGE = "send Authorization: Bearer TOKEN", {"WWW-Authenticate": "Bearer"}
_PAGE = Path(__file__).parent / "page"
_KINDS = {".html": "text/html", ".js": "text/javascript", ".css": "text/css"}
_FILES = {"/": "index.html"} | {f"/{path.name}": path.name for path in _PAGE.glob("*.js")}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, access: Access, view: LiveView, metrics: Metrics, manager: Manager | None) -> None:
        self.access, self.view, self.metrics, self.manager = access, view, metrics, manager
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
        if path == "/page.css":  # the pages that turn someone away need it too
            self._send_file(HTTPStatus.OK, "page.css")
        elif not access.is_own_site(self.headers):
            self._refuse(path, HTTPStatus.FORBIDDEN, "other-address.html", _OTHER_SITE)
        elif access.has_token(query):
            cookie = f"{access.cookie}; HttpOnly; SameSite=Lax; Max-Age=31536000"
            self._send(HTTPStatus.SEE_OTHER, "", {"Set-Cookie": cookie, "Location": "./"})
        elif not access.admits(self.headers):
            self._refuse(path, HTTPStatus.UNAUTHORIZED, "locked.html", _NO_TOKEN, _CHALLENGE)
        elif path.startswith("/api/"):
            self._manage("GET", b"")
        else:
            self._route(path, query)

    do_HEAD = do_GET

    def do_POST(self) -> None:
        access, body = self.server.access, self._read_body()
        if self.server.manager is None or not self.path.startswith("/api/"):
            self._send(HTTPStatus.METHOD_NOT_ALLOWED, "read-only; see http.manage", {"Allow": "GET, HEAD"})
        elif not access.is_own_site(self.headers):
            self._send(HTTPStatus.FORBIDDEN, _OTHER_SITE)
        elif not access.admits(self.headers):
            self._send(HTTPStatus.UNAUTHORIZED, _NO_TOKEN, _CHALLENGE)
        elif body is None:
            self._send(HTTPStatus.BAD_REQUEST, f"send a Content-Length of at most {MAX_BODY_BYTES}")
        else:
            self._manage(self.command, body)

    do_PUT = do_PATCH = do_DELETE = do_OPTIONS = do_POST

    def _read_body(self) -> bytes | None:
        """None if it is left unread, after which the connection is of no more use."""
        length = self.headers.get("Content-Length", "0")
        if (
            re.fullmatch("[0-9]{1,9}", length)
            and int(length) <= MAX_BODY_BYTES
            and "Transfer-Encoding" not in self.headers
        ):
            return self.rfile.read(int(length))
        self.close_connection = True
        return None

    def _manage(self, method: str, body: bytes) -> None:
        if self.server.manager is None:
            self._send(HTTPStatus.NOT_FOUND, "managing is off; see http.manage in the settings")
            return
        # The request's line was read as Latin-1, and a client may not have escaped a name.
        path, _, query = self.path.encode("latin-1").decode(errors="surrogateescape").partition("?")
        status, content = self.server.manager.answer(method, path, query, body)
        self._send(status, "" if content is None else json.dumps(content), kind="application/json")

    def _route(self, path: str, query: str) -> None:
        if path in _FILES:
            self._send_file(HTTPStatus.OK, _FILES[path])
        elif path == "/state":
            state, manager = self.server.view.state(with_signals=query != "brief"), self.server.manager
            state["card"] = manager.card() if manager else None
            self._send(HTTPStatus.OK, json.dumps(state), kind="application/json")
        elif path == "/metrics":
            self._send(HTTPStatus.OK, self.server.metrics.text().decode(), kind="text/plain; version=0.0.4")
        elif path == "/health":
            health = self.server.metrics.health()
            status = HTTPStatus.OK if health == "ok" else HTTPStatus.SERVICE_UNAVAILABLE
            self._send(status, json.dumps({"status": health}), kind="application/json")
        else:
            self._send(HTTPStatus.NOT_FOUND, "try /, /metrics or /health")

    def _refuse(
        self, path: str, status: HTTPStatus, page: str, text: str, headers: dict[str, str] | None = None
    ) -> None:
        """People get a page, and programs a line."""
        if path == "/":
            self._send_file(status, page, headers)
        else:
            self._send(status, text, headers)

    def _send_file(self, status: HTTPStatus, name: str, headers: dict[str, str] | None = None) -> None:
        file = _PAGE / name
        self._send(status, file.read_text("utf-8"), headers, _KINDS[file.suffix])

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
def serving(access: Access, view: LiveView, metrics: Metrics, manager: Manager | None) -> Iterator[str]:
    """Gives the page's address."""
    try:
        server = _Server(access, view, metrics, manager)
    except OSError as error:
        raise InsoleError(
            f"cannot listen on {access.host}:{access.port}: {error.strerror}; choose another port"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, name="insole-web", daemon=True).start()
        try:
            view.link = lambda with_token: access.link(server.server_address[1], with_token=with_token)
            yield access.link(server.server_address[1], with_token=False)
        finally:
            server.shutdown()
            if manager:
                manager.close()
