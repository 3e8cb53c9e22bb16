"""Decisions and the present state over MQTT. Nothing that names a person is retained or sent late."""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

from insole_device.vocabulary.samples import FEET
from insole_edge.events import DecisionEvent, WalkEvent
from insole_edge.events.status import PairStatus, Status
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output, wall_time
from insole_edge.outputs.broker import ANSWER_S, Broker, Connection
from insole_edge.outputs.home_assistant import STATE_EVERY_S, discovery
from insole_edge.outputs.names import topic_level
from insole_edge.settings.outputs import MqttOptions

MAX_AGE_S = 5.0
_MAX_WAITING = 2000
_ATTRIBUTES = ("user", "score", "reason", "time")  # of Home Assistant's event
_FIRST_BACK_OFF_S, _MAX_BACK_OFF_S = 0.25, 5.0
_SETTLING_S = 2.0  # Home Assistant subscribes to the state only once it has read the discovery


class Mqtt(Output):
    """Publishes to one broker, from a thread of its own. `pairs` gives each source's name, if any."""

    def __init__(
        self,
        options: MqttOptions,
        folder: Path,
        gateway: str,
        pairs: dict[str, str],
        log: Callable[[str], None],
    ) -> None:
        self._broker, self._options = Broker(options, folder), options
        self._gateway, self._names, self._log = gateway, pairs, log
        self._base = f"{options.prefix}/{gateway}"
        self._levels = {
            source: topic_level(name or (source if len(pairs) > 1 else "insoles"))
            for source, name in pairs.items()
        }
        self._waiting: deque[tuple[float, DecisionEvent]] = deque()
        self._states: dict[str, dict[str, Any]] = {}
        self._version = ""
        self._wake, self._closing, self._tried, self._announce = (threading.Event() for _ in range(4))
        self._thread = threading.Thread(target=self._stay_connected, name="insole-mqtt", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wake.set()
        self._thread.join(ANSWER_S)

    def await_first_try(self) -> None:
        """For a file, which would otherwise be over before the broker has answered."""
        self._tried.wait(ANSWER_S)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        if event["event"] != "decision":
            return
        if self.problem or len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
        else:
            self._waiting.append((time.monotonic(), event | {"gateway": self._gateway, "time": wall_time()}))
            self._wake.set()

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        states = {self._levels[pair["source"]]: _state(pair) for pair in status["pairs"]}
        if states != self._states:
            self._states, self._version = states, status["version"]
            self._wake.set()

    def _stay_connected(self) -> None:
        address, delay_s = f"MQTT broker {self._broker.host}:{self._broker.port}", _FIRST_BACK_OFF_S
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                with self._broker.connected(
                    f"insole-{self._gateway}", f"{self._base}/availability", self._wake.set
                ) as connection:
                    self._log(f"{address}: connected; topics are under {self._base}/")
                    self._serve(connection)
            except Exception as error:  # no fault of one attempt may end the attempts
                if (problem := f"{address}: {error}") != self.problem:
                    self._log(f"warning: {problem}; trying again")
                self.problem = problem
            self.dropped += len([self._waiting.popleft() for _ in range(len(self._waiting))])
            self._tried.set()
            lasted = time.monotonic() - began > _MAX_BACK_OFF_S
            delay_s = _FIRST_BACK_OFF_S if lasted else min(2 * delay_s, _MAX_BACK_OFF_S)
            self._closing.wait(delay_s)

    def _serve(self, connection: Connection) -> None:
        self.problem = None
        self._announce.set()
        if self._options.discovery:
            connection.subscribe(f"{self._options.discovery_prefix}/status", self._on_home_assistant)
        connection.publish(f"{self._base}/availability", "online", retain=True)
        self._tried.set()
        sent: dict[str, dict[str, Any]] = {}
        due = math.inf
        while not connection.lost.is_set():
            self._wake.clear()
            closing = self._closing.is_set()
            if self._states and self._announce.is_set():
                self._announce.clear()
                self._send_discovery(connection)
                sent, due = {}, time.monotonic() + _SETTLING_S
            while self._waiting:
                self._send_decision(connection)
            if time.monotonic() >= due:
                sent, due = {}, time.monotonic() + STATE_EVERY_S
            for level, state in self._states.items():
                if state != sent.get(level):
                    connection.publish(f"{self._base}/{level}/state", json.dumps(state))
                    sent[level] = state
            if closing:
                return
            self._wake.wait(min(due - time.monotonic(), STATE_EVERY_S))
        raise ConnectionError("the connection ended; if that recurs, check that no other gateway has this id")

    def _on_home_assistant(self, payload: bytes) -> None:
        if payload == b"online":
            self._announce.set()
            self._wake.set()

    def _send_discovery(self, connection: Connection) -> None:
        for source, level in self._levels.items() if self._options.discovery else ():
            title = self._names[source] or f"Insoles {self._gateway}" + f" {level}" * (len(self._levels) > 1)
            for topic, payload in discovery(self._gateway, level, title, self._base, self._version):
                connection.publish(
                    f"{self._options.discovery_prefix}/{topic}", json.dumps(payload), retain=True
                )

    def _send_decision(self, connection: Connection) -> None:
        made, event = self._waiting[0]
        topic = f"{self._base}/{self._levels[event['source']]}"
        if time.monotonic() - made > MAX_AGE_S:
            self.dropped += 1
        else:
            connection.publish(f"{topic}/decision", json.dumps(event))
            if self._options.discovery:
                attributes = {name: value for name, value in event.items() if name in _ATTRIBUTES}
                connection.publish(f"{topic}/event", json.dumps({"event_type": event["state"], **attributes}))
        self._waiting.popleft()


def _state(pair: PairStatus) -> dict[str, Any]:
    up = {foot: link for link in pair.get("links", ()) if link["connected"] for foot in link["feet"]}
    return {
        "state": pair["state"],
        "user": pair["user"],
        "connected": bool(pair.get("delivering_feet", FEET)),  # a file has no links to lose
        "missing_feet": pair.get("missing_feet", []),
        **{f"{foot}_battery": up[foot]["battery_percent"] if foot in up else None for foot in FEET},
    }
