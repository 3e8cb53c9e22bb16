"""Home Assistant's MQTT discovery: one device a pair."""

from collections.abc import Iterator
from typing import Any, get_args

from insole_device.vocabulary.samples import FEET
from insole_edge.events.walking import State

STATE_EVERY_S = 30


def discovery(
    gateway: str, pair: str, title: str, base: str, version: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each entity's topic below the discovery prefix, and its payload. `base` is the gateway's own topic."""
    state = {"state_topic": f"{base}/{pair}/state", "expire_after": 3 * STATE_EVERY_S}
    diagnostic = {**state, "entity_category": "diagnostic"}
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("sensor", "wearer"): {**state, "value_template": "{{ value_json.user }}", "icon": "mdi:shoe-print"},
        ("event", "decision"): {"state_topic": f"{base}/{pair}/event", "event_types": get_args(State)},
        ("binary_sensor", "link"): {
            **diagnostic,
            "device_class": "connectivity",
            "value_template": "{{ 'ON' if value_json.connected else 'OFF' }}",
        },
    }
    for foot in FEET:
        entities["sensor", f"{foot}_battery"] = {
            **diagnostic,
            "device_class": "battery",
            "state_class": "measurement",
            "unit_of_measurement": "%",
            "value_template": f"{{{{ value_json.{foot}_battery }}}}",
        }
    device = {
        "identifiers": [f"insole-id/{gateway}/{pair}"],
        "name": title,
        "model": "insole-id",
        "sw_version": version,
    }
    for (component, name), fields in entities.items():
        yield (
            f"{component}/{gateway}/{pair}_{name}/config",
            {
                "name": name.replace("_", " ").capitalize(),
                "unique_id": f"insole-id/{gateway}/{pair}/{name}",
                "availability_topic": f"{base}/availability",
                "qos": 1,
                "device": device,
                "origin": {"name": "insole-id", "sw_version": version},
                **fields,
            },
        )
