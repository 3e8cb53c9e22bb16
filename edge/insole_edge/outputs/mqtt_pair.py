"""One pair's MQTT topics, and what their subscribers were last told."""

import json
from typing import Any

from insole_device.vocabulary.samples import FEET
from insole_edge.events import DecisionEvent
from insole_edge.events.status import PairStatus
from insole_edge.gateway.lease import Lease
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.gateway.wearer_lease import WearerLease, answer_of
from insole_edge.outputs.base import wall_time
from insole_edge.outputs.broker import Connection

_ATTRIBUTES = ("user", "score", "reason", "time")  # of Home Assistant's event
_ANYBODY = ""  # whom an earlier run of the gateway may have named


class PairTopics:
    """Names are looked up at the moment of sending, so that no wait for the broker makes them stale."""

    def __init__(self, base: str, gateway: str, *, with_events: bool) -> None:
        self._base, self._gateway, self._with_events = base, gateway, with_events
        self._wearer: WearerLease | None = None
        self._sent_wearer: object = None
        self._lease: Lease | None = None
        self._links = _links(None)
        self._sent: object = None
        self._last_named: str | None = _ANYBODY

    def update(self, watcher: SourceWatcher, pair: PairStatus) -> bool:
        """Whether there is anything new to send."""
        self._lease, self._wearer, self._links = watcher.lease, watcher.wearer, _links(pair)
        return self._news(self._state()) != self._sent or answer_of(watcher.wearer.now()) != self._sent_wearer

    def catch_up(self, connection: Connection) -> None:
        """For subscribers who may have missed something, and would go on showing an earlier wearer."""
        self._sent = None
        self.send_state(connection, repeat=True)
        self.send_wearer(connection, repeat=True)
        if self._with_events and self._last_named not in (None, self._state()["user"]):
            event = {"event_type": "unknown", "user": None, "reason": "reconnected", "time": wall_time()}
            connection.publish(f"{self._base}/event", json.dumps(event))
            self._last_named = self._last_named or None

    def send_state(self, connection: Connection, *, repeat: bool) -> None:
        """A name is never just repeated: each one sent makes Home Assistant show it for longer."""
        state = self._state()
        news = self._news(state)
        if news != self._sent or (repeat and (state["user"] is None or not self._with_events)):
            if self._lease and state["user"] and (left_s := self._lease.left_s):
                state["lease_s"] = round(left_s, 1)
            connection.publish(f"{self._base}/state", json.dumps(state))
            self._sent = news

    def send_wearer(self, connection: Connection, *, repeat: bool) -> None:
        """It is repeated, so that subscribers can tell a wearer who stays from a gateway that has frozen."""
        if self._wearer and (answer_of(wearer := self._wearer.now()) != self._sent_wearer or repeat):
            stamped = wearer | {"gateway": self._gateway, "time": wall_time()}
            connection.publish(f"{self._base}/wearer", json.dumps(stamped))
            self._sent_wearer = answer_of(wearer)

    def send_decision(self, connection: Connection, event: DecisionEvent) -> None:
        connection.publish(f"{self._base}/decision", json.dumps(event))
        if self._with_events:
            self._last_named = event["user"] or self._last_named
            attributes = {name: value for name, value in event.items() if name in _ATTRIBUTES}
            connection.publish(
                f"{self._base}/event", json.dumps({"event_type": event["state"], **attributes})
            )

    def _state(self) -> dict[str, Any]:
        state, user = self._lease.now() if self._lease else ("unknown", None)
        return {"state": state, "user": user, **self._links}

    def _news(self, state: dict[str, Any]) -> object:
        """What, if it differs from the last time, is worth sending."""
        if state["user"] and self._lease and self._with_events:
            return state["user"], self._lease.confirmed_s
        return dict(state)


def _links(pair: PairStatus | None) -> dict[str, Any]:
    if pair is None:
        return {
            "connected": False,
            "missing_feet": [],
            "left_battery": None,
            "right_battery": None,
            "sensor_faults": [],
        }
    up = {foot: link for link in pair.get("links", ()) if link["connected"] for foot in link["feet"]}
    return {
        "connected": bool(pair.get("delivering_feet", FEET)),  # a file has no links to lose
        "missing_feet": pair.get("missing_feet", []),
        **{f"{foot}_battery": up[foot]["battery_percent"] if foot in up else None for foot in FEET},
        "sensor_faults": pair["sensor_faults"],
    }
