"""The commands' side of the daemon's socket: a JSON line each way, and then perhaps a pair's traffic."""

import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from insole_device.captures.native import Decoder
from insole_device.system import local_sockets
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import Record
from insole_edge.events.status import Status
from insole_edge.settings.home import SOCKET_FILE, make_home

PROTOCOL_VERSION = 1
_TIMEOUT_S = 30
_SILENCE_S = 0.25
_CHUNK_BYTES = 1 << 16

Request = Literal["status", "scan", "listen", "history", "enrolling", "page", "recent", "recent steps"]


@contextmanager
def _daemon_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InsoleError(f"the daemon does not answer ({error}); see its log, or restart it") from None


@dataclass(frozen=True)
class Answer:
    """The daemon's reply to one request."""

    fields: dict[str, Any]
    _connection: socket.socket

    def confirm(self) -> None:
        """Tell the daemon that its answer has been used, and wait until it has heard. It may have gone."""
        with suppress(OSError):
            self._connection.sendall(b"\n")
            self._connection.recv(1)

    def records(self) -> Iterator[list[Record]]:
        """Yield the records in batches, with an empty one now and then while the daemon is silent."""
        decoder, silences = Decoder(), 0
        self._connection.settimeout(_SILENCE_S)
        while True:
            with _daemon_errors():
                try:
                    chunk, silences = self._connection.recv(_CHUNK_BYTES), 0
                except TimeoutError:
                    if (silences := silences + 1) * _SILENCE_S > _TIMEOUT_S:
                        raise
                    yield []
                    continue
            if not chunk:
                raise InsoleError("the daemon stopped, or this command fell too far behind it; try again")
            yield decoder.push(chunk)


@contextmanager
def ask_daemon(
    home: Path, request: Request, *, wait_s: float = 0, **fields: object
) -> Iterator[Answer | None]:
    """Send a request to this home's daemon, and yield its answer, or None if no daemon is running."""
    connection = _connect(home, _TIMEOUT_S + wait_s)
    if connection is None:
        yield None
        return
    buffering = 0 if request == "listen" else _CHUNK_BYTES  # records follow that answer, and no other
    with connection, connection.makefile("rb", buffering=buffering) as file:
        with _daemon_errors():
            message = {"version": PROTOCOL_VERSION, "request": request, **fields}
            connection.sendall(json.dumps(message).encode() + b"\n")
            answer = json.loads(file.readline())
        if "error" in answer:
            raise InsoleError(answer["error"])
        yield Answer(answer, connection)


def daemon_status(home: Path) -> Status | None:
    """Return the status of this home's daemon, or None if none is running."""
    with ask_daemon(home, "status") as answer:
        return cast(Status, answer.fields) if answer else None


def _connect(home: Path, timeout_s: float) -> socket.socket | None:
    make_home(home)
    try:
        return local_sockets.connect(home / SOCKET_FILE, timeout_s)
    except OSError as error:
        raise InsoleError(f"cannot reach the daemon ({error}); run as the user that it runs as") from None
