"""Writes the events' JSON Schema from their types: python -m tools.event_schema"""

import json
from pathlib import Path
from typing import Any, get_args

import msgspec

from insole_edge import events

SCHEMA_FILE = Path(events.__file__).with_name("schema.json")


def event_schema() -> dict[str, Any]:
    """It allows further fields, since later releases may add some."""
    references, definitions = msgspec.json.schema_components(get_args(events.Event))
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "An event of insole-id",
        "oneOf": list(references),
        "$defs": definitions,
    }


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(event_schema(), indent=1) + "\n")
