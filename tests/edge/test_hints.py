"""A rejection's hint names what differs from the enrolment. The people are real, and the faults modelled."""

from collections import Counter

import numpy as np
import pytest

from insole_training.insoles import kinds
from tests.walks import STRANGERS, WALKED_AGAIN, recorded, write_csv


def rejections(insole, walk):
    return [each for each in insole("replay", walk).events("decision") if each["state"] == "rejected"]


def causes_for_owners(insole, first, later):
    """Count the cause of each person's first rejection, and give the hints."""
    found = []
    for person in WALKED_AGAIN[:6]:
        insole("enroll", "ana", "--from", first(f"{person}_01"))
        found += rejections(insole, later(f"{person}_02"))[:1]
    return Counter(each.get("cause") for each in found), " ".join(each["hint"] for each in found)


@pytest.fixture
def changed(pair, tmp_path):
    """Gives the walks on a pair with four sensors, and a maker of changed ones."""
    on_pair = pair(kinds.four_sensors)

    def changing(change):
        def write(walk):
            channels, values = recorded(on_pair(walk))
            return write_csv(tmp_path / f"{walk}.csv", channels, change(values.copy()))

        return write

    return on_pair, changing


def test_a_slower_pace(insole, changed):
    on_pair, changing = changed
    slower = changing(lambda values: values[np.arange(0, len(values), 1 / 1.4).astype(int)])
    causes, hints = causes_for_owners(insole, on_pair, slower)
    assert (causes.keys(), "% slower than at enrolment" in hints) == ({"pace"}, True)


def test_a_dead_sensor(insole, changed):
    on_pair, changing = changed
    dead = changing(lambda values: values * [[0, 1, 1, 1], [1, 1, 0, 1]])
    causes, hints = causes_for_owners(insole, on_pair, dead)
    assert (causes.keys(), "dead or stuck (left p1, right p3)" in hints) == ({"sensor"}, True)


def test_another_pair(insole, pair):
    causes, hints = causes_for_owners(insole, pair(kinds.four_sensors), pair(kinds.four_sensors, 1))
    assert (causes.keys(), "another pair" in hints) == ({"pair"}, True)


def test_the_hardware_is_not_blamed_for_a_stranger(insole, pair):
    on_pair = pair(kinds.four_sensors)
    insole("enroll", "ana", "--from", on_pair(f"{WALKED_AGAIN[0]}_01"))
    found = [rejections(insole, on_pair(f"{person}_01"))[0] for person in STRANGERS]
    assert {each.get("cause") for each in found} <= {None, "pace"}
    assert any("most likely someone else" in each["hint"] for each in found)
