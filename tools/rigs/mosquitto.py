"""A real Mosquitto on a free loopback port, and a client that keeps what it hears."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading
import time
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

_START_S = 30


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Mosquitto:
    """`guarded` holds further configuration for a second listener, on `guarded_port`."""

    def __init__(self, folder: Path, guarded: str = "") -> None:
        self.port, self.guarded_port = free_port(), free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nper_listener_settings true\nlog_dest none\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
            + (f"listener {self.guarded_port} 127.0.0.1\n{guarded}\n" if guarded else "")
        )

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin") or "mosquitto"
        self.process = subprocess.Popen([program, "-c", self._config])
        deadline = time.monotonic() + _START_S
        while True:
            try:
                socket.create_connection(("127.0.0.1", self.port)).close()
                return
            except ConnectionRefusedError:
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


class Listener:
    def __init__(self, broker: Mosquitto) -> None:
        self.messages: list[MQTTMessage] = []
        self.client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
        self._port = broker.port

    def __enter__(self) -> Self:
        subscribed = threading.Event()
        self.client.on_message = lambda _, __, message: self.messages.append(message)
        self.client.on_subscribe = lambda *_: subscribed.set()
        self.client.connect("127.0.0.1", self._port)
        self.client.subscribe("#", qos=1)
        self.client.loop_start()
        if not subscribed.wait(_START_S):
            raise TimeoutError("the broker did not confirm the subscription")
        return self

    def __exit__(self, *_: object) -> None:
        self.client.disconnect()
        self.client.loop_stop()

    def heard(self, ending: str) -> list[Any]:
        """The payloads of the topics that end so, decoded where they are JSON."""
        texts = [each.payload.decode() for each in list(self.messages) if each.topic.endswith(ending)]
        return [json.loads(text) if text.startswith("{") else text for text in texts]
