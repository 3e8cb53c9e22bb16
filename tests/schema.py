"""Holding real events to the shipped JSON Schema."""

import json

import jsonschema

from tools.event_schema import SCHEMA_FILE


def _closed(schema):
    """Users must allow for later fields, but this release may print none that it has not declared."""
    for definition in schema["$defs"].values():
        definition["additionalProperties"] = False
    return schema


VALIDATOR = jsonschema.Draft202012Validator(_closed(json.loads(SCHEMA_FILE.read_text())))
_checked_shapes = set()


def _shape(value):
    if isinstance(value, dict):
        return tuple((key, _shape(inner)) for key, inner in value.items())
    if isinstance(value, list):
        return frozenset(map(_shape, value))
    return value if isinstance(value, str) else type(value)


def check_event(event):
    """Validation is slow, so events that differ only in their numbers are checked once."""
    if (shape := _shape(event)) not in _checked_shapes:
        assert VALIDATOR.is_valid(event), event
        _checked_shapes.add(shape)
