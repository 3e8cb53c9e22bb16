import numpy as np
import pytest

from insole_device.vocabulary.layouts import GAITPDB, NO_PRESSURE
from insole_device.vocabulary.samples import LEFT, Channels
from insole_edge.steps.segmenter import segment
from insole_edge.steps.types import Contact
from tests.walks import simulated, stream_of, write_csv

CHANNELS, WALK = simulated("ana", 15, layout=GAITPDB)
CONTACTS = [found for found in segment(stream_of(CHANNELS, WALK)) if isinstance(found, Contact)]
LAST = [contact for contact in CONTACTS if contact.foot == LEFT][-2]
BEFORE = max((each for each in CONTACTS if each.strike < LAST.strike), key=lambda each: each.strike)


def coming_to_stand(ticks):
    """Each foot stays as it is in the middle of its last contact."""
    values = np.resize(WALK, (LAST.strike + ticks, *WALK.shape[1:]))
    for contact in (BEFORE, LAST):
        middle = (contact.strike + contact.off) // 2
        values[middle:, contact.foot] = WALK[middle, contact.foot]
        values[middle:, contact.foot, -3:] = 0
    return values


def unlifted(insole, path, *options):
    return [event for event in insole("steps", path, *options).events("contact") if "lifted" in event]


@pytest.mark.parametrize("pressure", [True, False], ids=["by pressure", "by rotation"])
def test_the_last_strikes_before_standing_are_listed(insole, tmp_path, pressure):
    values = coming_to_stand(600)
    channels = CHANNELS if pressure else Channels(NO_PRESSURE, True, True)
    walk = channels, values[:, :, -channels.width :]
    events = unlifted(insole, write_csv(tmp_path / "a.csv", *walk), "--plot", tmp_path / "a.png")
    end = (len(values) - 1) / 100
    assert [(each["foot"], each["off"], each["lifted"]) for each in events] == [
        ("right", end, False),
        ("left", end, False),
    ]
    walked_on = segment(stream_of(channels, WALK[:, :, -channels.width :]))
    strikes = [found.strike / 100 for found in walked_on if isinstance(found, Contact)]
    assert all(each["strike"] in strikes and each["strike"] > BEFORE.strike / 100 - 0.5 for each in events)


def test_a_walk_that_is_cut_off_or_loses_its_data_lists_none(insole, tmp_path):
    assert not unlifted(insole, write_csv(tmp_path / "a.csv", CHANNELS, coming_to_stand(60)))
    for lost_ticks in (170, 400):
        values = WALK[: LAST.strike + 30].copy()
        values = np.concatenate([values, np.full((lost_ticks, *WALK.shape[1:]), np.nan)])
        found = segment(stream_of(CHANNELS, values), standing=True)
        assert all(each.lifted for each in found if isinstance(each, Contact))
