"""A line to a server on loopback, which can be slow, or swallow everything as a dead host does."""

import socket
import threading
import time
from contextlib import suppress
from typing import Self

_CHUNK_BYTES = 4096


class Line:
    """Connect to its `port`. All connections share `bits_per_s`, in both directions."""

    def __init__(self, server_port: int) -> None:
        self.bits_per_s: float | None = None
        self.is_dead = False
        self._server_port, self._turn = server_port, threading.Lock()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.is_dead = False
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._join, args=self._listener.accept()[:1], daemon=True).start()

    def _join(self, client: socket.socket) -> None:
        self._await_life()
        with client, suppress(OSError), socket.create_connection(("127.0.0.1", self._server_port)) as server:
            back = threading.Thread(target=self._carry, args=(server, client), daemon=True)
            back.start()
            self._carry(client, server)
            back.join()

    def _carry(self, source: socket.socket, target: socket.socket) -> None:
        with suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while chunk := source.recv(_CHUNK_BYTES):
                self._await_life()
                if bits_per_s := self.bits_per_s:
                    with self._turn:
                        time.sleep(8 * len(chunk) / bits_per_s)
                target.sendall(chunk)
        self._await_life()
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)

    def _await_life(self) -> None:
        while self.is_dead:
            time.sleep(0.1)
