"""Decisions, wearers and states over MQTT. Nothing that names a person is retained or sent late."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self

from insole_device.vocabulary.errors import InsoleError
from insole_edge.events import DecisionEvent, WalkEvent
from insole_edge.events.status import Status
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs import home_assistant
from insole_edge.outputs.base import Output, wall_time
from insole_edge.outputs.broker import ANSWER_S, Broker, Connection
from insole_edge.outputs.home_assistant import NOBODY_EVERY_S, STATE_EVERY_S, WEARING_EVERY_S
from insole_edge.outputs.mqtt_pair import PairTopics
from insole_edge.settings.home import topic_level
from insole_edge.settings.options import MqttOptions

MAX_AGE_S = 5.0
_MAX_WAITING = 2000
_FIRST_BACK_OFF_S, _MAX_BACK_OFF_S = 0.25, 5.0
_REFUSED_AGAIN_S = 10
_SETTLING_S = 2.0  # Home Assistant subscribes to the state only once it has read the discovery


class _Waiting(NamedTuple):
    made_at: float
    time: str
    watcher: SourceWatcher
    event: DecisionEvent


class Mqtt(Output):
    """Publishes to one broker, from a thread of its own.

    `pairs` gives the name, if any, of each source that is served, and `configured` of each in the settings.
    """

    def __init__(
        self,
        options: MqttOptions,
        folder: Path,
        gateway: str,
        pairs: dict[str, str],
        configured: dict[str, str],
        log: Callable[[str], None],
    ) -> None:
        self._broker, self._options = Broker(options, folder), options
        self._gateway, self._log = gateway, log
        self._base = f"{options.prefix}/{gateway}"
        self._pairs = {
            source: PairTopics(f"{self._base}/{level}", gateway, with_events=options.discovery)
            for source, level in _levels(pairs).items()
        }
        self._discovery = self._discovery_of(pairs)
        self._still_wanted = {*self._discovery, *self._discovery_of(configured)}
        self._is_down, self._retry_at = False, 0.0
        self._unwanted: deque[str] = deque()
        self._waiting: deque[_Waiting] = deque()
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
        if event["event"] == "wearer":
            self._wake.set()
        elif event["event"] == "step":
            if self._options.discovery and event["usable"]:
                self._wake.set()  # it may have renewed the acceptance
        elif self._is_down or len(self._waiting) >= _MAX_WAITING:
            self.dropped += 1
        else:
            self._waiting.append(_Waiting(time.monotonic(), wall_time(), watcher, event))
            self._wake.set()

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        for watcher, pair in zip(watchers, status["pairs"], strict=True):
            if self._pairs[watcher.source].update(watcher, pair):
                self._wake.set()

    def _stay_connected(self) -> None:
        address, delay_s = self._broker, _FIRST_BACK_OFF_S
        while not self._closing.is_set():
            began = time.monotonic()
            try:
                with self._broker.connected(
                    f"insole-{self._gateway}", f"{self._base}/availability", self._wake.set
                ) as connection:
                    self._greet(connection)
                    self._log(f"{address}: connected; topics are under {self._base}/")
                    self._serve(connection)
            except Exception as error:  # no fault of one attempt may end the attempts
                if (problem := f"{address}: {error}") != self.problem:
                    self._log(f"warning: {problem}; trying again")
                self.problem, self._is_down = problem, True
            self.dropped += len([self._waiting.popleft() for _ in range(len(self._waiting))])
            self._tried.set()
            lasted = time.monotonic() - began > _MAX_BACK_OFF_S
            delay_s = _FIRST_BACK_OFF_S if lasted else min(2 * delay_s, _MAX_BACK_OFF_S)
            self._closing.wait(delay_s)

    def _greet(self, connection: Connection) -> None:
        """The state goes before "online", on which subscribers show whatever they heard last."""
        self.problem, self._is_down = None, False
        prefix = self._options.discovery_prefix
        connection.subscribe(home_assistant.own_discovery(prefix, self._gateway), self._on_discovery)
        for pair in self._pairs.values():
            pair.catch_up(connection)
        if self._options.discovery:
            connection.subscribe(f"{prefix}/status", self._on_home_assistant)
        self._send_discovery(connection)
        self._clear_unwanted(connection)  # known by now, as the broker answers in order
        connection.publish(f"{self._base}/availability", "online", retain=True)
        self._tried.set()

    def _serve(self, connection: Connection) -> None:
        every_s = NOBODY_EVERY_S if self._options.discovery else STATE_EVERY_S
        due = wearer_due = time.monotonic() + _SETTLING_S
        while not connection.lost.is_set():
            self._wake.clear()
            closing = self._closing.is_set()
            if self._announce.is_set():
                self._announce.clear()
                self._send_discovery(connection)
                for pair in self._pairs.values():
                    pair.catch_up(connection)
            self._clear_unwanted(connection)
            while self._waiting:
                self._send_decision(connection, self._waiting[0])
                self._waiting.popleft()
            if repeat := time.monotonic() >= due:
                due = time.monotonic() + every_s
            if repeat_wearer := time.monotonic() >= wearer_due:
                wearer_due = time.monotonic() + WEARING_EVERY_S
            for pair in self._pairs.values():
                pair.send_state(connection, repeat=repeat)
                pair.send_wearer(connection, repeat=repeat_wearer)
            self._follow_refusals(connection)
            if closing:
                return
            self._wake.wait(min(due, wearer_due) - time.monotonic())
        raise ConnectionError("the connection ended; if that recurs, check that no other gateway has this id")

    def _follow_refusals(self, connection: Connection) -> None:
        """What is sent only once is tried again, so that a mended ACL needs no restart."""
        if connection.refused and time.monotonic() > self._retry_at:
            self._retry_at = time.monotonic() + _REFUSED_AGAIN_S
            retained = self._discovery | {f"{self._base}/availability": "online"}
            for topic in connection.refused & retained.keys():
                connection.publish(topic, retained[topic], retain=True)
        problem = connection.refusal and f"{self._broker}: {connection.refusal}"
        if problem and problem != self.problem:
            self._log(f"warning: {problem}")
        self.problem = problem

    def _send_decision(self, connection: Connection, waiting: _Waiting) -> None:
        if time.monotonic() - waiting.made_at > MAX_AGE_S or waiting.watcher.lease.is_outdated(waiting.event):
            self.dropped += 1
        else:
            stamped = waiting.event | {"gateway": self._gateway, "time": waiting.time}
            self._pairs[waiting.watcher.source].send_decision(connection, stamped)

    def _on_home_assistant(self, topic: str, payload: bytes) -> None:
        if payload == b"online":
            self._announce.set()
            self._wake.set()

    def _on_discovery(self, topic: str, payload: bytes) -> None:
        """The broker repeats what this gateway announced before, such as a pair that has been renamed."""
        if topic not in self._still_wanted and home_assistant.is_own(payload, self._gateway):
            self._unwanted.append(topic)
            self._wake.set()

    def _clear_unwanted(self, connection: Connection) -> None:
        while self._unwanted:
            connection.publish(self._unwanted.popleft(), "", retain=True)

    def _send_discovery(self, connection: Connection) -> None:
        for topic, payload in self._discovery.items():
            connection.publish(topic, payload, retain=True)

    def _discovery_of(self, pairs: dict[str, str]) -> dict[str, str]:
        """Each entity's topic and payload."""
        entities, release = {}, version("insole-id")
        for source, level in _levels(pairs).items() if self._options.discovery else ():
            title = pairs[source] or f"Insoles {self._gateway}" + f" {level}" * (len(pairs) > 1)
            for topic, payload in home_assistant.discovery(self._gateway, level, title, self._base, release):
                entities[f"{self._options.discovery_prefix}/{topic}"] = json.dumps(payload)
        return entities


def check_broker(options: MqttOptions, folder: Path, gateway: str) -> str:
    """Logs in, and publishes empty messages beside the gateway's own topics, which nobody acts on."""
    broker = Broker(options, folder)
    try:
        with broker.connected(f"insole-{gateway}-doctor", None, lambda: None) as connection:
            connection.publish(f"{options.prefix}/{gateway}/doctor", "")
            if options.discovery:
                connection.publish(f"{options.discovery_prefix}/sensor/{gateway}/doctor/config", "")
    except (OSError, RuntimeError) as error:
        raise InsoleError(f"{broker}: {error}") from None
    if connection.refusal:
        raise InsoleError(f"{broker}: {connection.refusal}")
    return f"{broker} takes this gateway's messages"


def _levels(pairs: dict[str, str]) -> dict[str, str]:
    """Each source's part of its topics."""
    return {
        source: topic_level(name or (source if len(pairs) > 1 else "insoles"))
        for source, name in pairs.items()
    }
