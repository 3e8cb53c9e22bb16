"""The schema. The `insole` fixture holds the output of all other tests to it."""

import jsonschema
import pytest

from insole_edge import events
from tests.schema import VALIDATOR
from tools.event_schema import event_schema


def test_the_shipped_schema_is_made_from_the_types(insole):
    (shipped,) = insole("schema").events()
    assert shipped == event_schema(), "run python -m tools.event_schema"
    jsonschema.Draft202012Validator.check_schema(shipped)
    assert set(events.__all__) - set(shipped["$defs"]) == {"Event", "WalkEvent"}


@pytest.mark.parametrize("change", [{"state": "maybe"}, {"user": 3}, {"event": "step"}, {"undeclared": 1}])
def test_a_wrong_event_fails_it(insole, change):
    decision = insole("replay", "sim:ana,seconds=12").events("decision")[0]
    assert VALIDATOR.is_valid(decision)
    assert not VALIDATOR.is_valid(decision | change)
