"""Home Assistant's MQTT discovery: one device a pair."""

from collections.abc import Iterator
from typing import Any, get_args

from insole_device.vocabulary.samples import FEET
from insole_edge.events.walking import State, WearerState

STATE_EVERY_S = 30
# Home Assistant keeps an entity's last value while it, the broker or the gateway is away, and shows it again
# afterwards. Only an expiry prevents that. So a name is sent with each step, and "nobody" often enough.
WEARER_EXPIRES_S = 7
NOBODY_EVERY_S = 2
WEARING_EVERY_S, WEARING_EXPIRES_S = 2, 5


def own_discovery(prefix: str, gateway: str) -> str:
    """The filter for all of that gateway's discovery topics."""
    return f"{prefix}/+/{gateway}/+/config"


def is_own(payload: bytes, gateway: str) -> bool:
    """Another program may use the same name in its topics."""
    return f'"unique_id": "insole-id/{gateway}/'.encode() in payload


def discovery(
    gateway: str, pair: str, title: str, base: str, version: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each entity's topic below the discovery prefix, and its payload. `base` is the gateway's own topic."""
    state = {"state_topic": f"{base}/{pair}/state", "expire_after": 3 * STATE_EVERY_S}
    diagnostic = {**state, "entity_category": "diagnostic"}
    wearing = {"state_topic": f"{base}/{pair}/wearer", "expire_after": WEARING_EXPIRES_S}
    entities: dict[tuple[str, str], dict[str, Any]] = {
        ("sensor", "wearer"): {
            **state,
            "expire_after": WEARER_EXPIRES_S,
            "value_template": "{{ value_json.user }}",
            "icon": "mdi:shoe-print",
        },
        ("sensor", "worn_by"): {**wearing, "value_template": "{{ value_json.user }}", "icon": "mdi:account"},
        ("sensor", "wearing"): {
            **wearing,
            "device_class": "enum",
            "options": get_args(WearerState),
            "value_template": "{{ value_json.state }}",
            "json_attributes_topic": wearing["state_topic"],
            # Only what seldom changes, as Home Assistant records each change.
            "json_attributes_template": "{{ {'user': value_json.user} | tojson }}",
            "icon": "mdi:shoe-sneaker",
        },
        ("binary_sensor", "sensor_fault"): {
            **diagnostic,
            "device_class": "problem",
            "value_template": "{{ 'ON' if value_json.sensor_faults else 'OFF' }}",
            "json_attributes_topic": state["state_topic"],
            "json_attributes_template": "{{ {'sensors': value_json.sensor_faults} | tojson }}",
        },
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
