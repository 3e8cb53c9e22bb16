"""Each follows one of the daemon's outputs as its users would, and notes whom it shows."""

import json
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from playwright.sync_api import sync_playwright

from tools.fault_run.timeline import Timeline

_LOOK_EVERY_MS = 100
_WATCH_THE_NAMES = """new MutationObserver(() => {
  const named = (selector) => document.querySelector(`[data-tone=good] ${selector}`)?.textContent;
  const names = [named(".verdict"), named(".wearer")];
  if (String(names) !== window.told) tell(...names);
  window.told = String(names);
}).observe(document, { subtree: true, childList: true, characterData: true });"""


def follow_stdout(lines: Iterable[str], accepted: Timeline, wearer: Timeline) -> None:
    for event in map(json.loads, lines):
        if shown := {"decision": accepted, "wearer": wearer}.get(event["event"]):
            shown.set(event["user"])


class NameEntity:
    """Home Assistant's rules for a sensor: the last value, while it is online and has not expired."""

    def __init__(self, name: str, shown: Timeline) -> None:
        self._name, self._topic = name, ""
        self._shown, self._value = shown, Timeline()
        self._online, self._expire_after_s = False, float("inf")

    def on_message(self, message: MQTTMessage) -> None:
        if message.topic.endswith(f"{self._name}/config") and message.payload:
            config = json.loads(message.payload)
            self._topic, self._expire_after_s = config["state_topic"], config["expire_after"]
        elif message.topic.endswith("/availability"):
            self._online = message.payload == b"online"
        elif message.topic == self._topic:
            self._value.set(json.loads(message.payload)["user"], self._expire_after_s)
        self._show()

    def on_disconnect(self) -> None:
        self._online = False
        self._show()

    def _show(self) -> None:
        self._shown.set(self._value.user if self._online else None, self._value.left_s)


@contextmanager
def following_mqtt(port: int, accepted: Timeline, worn_by: Timeline, decisions: Timeline) -> Iterator[None]:
    """`decisions` gets the moment of each accepting decision and event, as those set off automations."""
    entities = NameEntity("wearer", accepted), NameEntity("worn_by", worn_by)
    client = Client(CallbackAPIVersion.VERSION2)

    def on_message(message: MQTTMessage) -> None:
        for entity in entities:
            entity.on_message(message)
        if message.topic.endswith(("/decision", "/event")):
            decisions.set(json.loads(message.payload)["user"], for_s=0)

    client.on_connect = lambda *_: client.subscribe("#", qos=1)
    client.on_disconnect = lambda *_: [entity.on_disconnect() for entity in entities]
    client.on_message = lambda _, __, message: on_message(message)
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", port)
    client.loop_start()
    try:
        yield
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def following_page(address: str, accepted: Timeline, wearer: Timeline) -> Iterator[None]:
    opened, closing = threading.Event(), threading.Event()

    def tell(verdict: str | None, name: str | None) -> None:
        accepted.set(verdict and verdict.removeprefix("✓ "))
        wearer.set(name)

    def look() -> None:
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.expose_function("tell", tell)
            page.add_init_script(_WATCH_THE_NAMES)
            page.goto(address)
            opened.set()
            while not closing.is_set():
                page.wait_for_timeout(_LOOK_EVERY_MS)

    thread = threading.Thread(target=look, daemon=True)
    thread.start()
    try:
        if not opened.wait(120):
            raise TimeoutError("the browser did not open the page")
        yield
    finally:
        closing.set()
        thread.join()
