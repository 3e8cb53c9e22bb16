import numpy as np
import pytest

from insole_edge.steps.segmenter import find_steps
from tests.walks import WALKED_AGAIN, recorded, simulated, stream_of, write_csv

ONSET = 1500
FAULTS = {
    "NaN": lambda values: values * np.nan,
    "infinite": lambda values: values + np.inf,
    "huge": lambda values: 0 * values + 1e29,
    "saturated": lambda values: 0 * values + 4095,
    "frozen": lambda values: values[:1] + 0 * values,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("foot", [0, 1], ids=["left", "right"])
def test_the_other_foot_walks_on_when_the_sensors_of_one_fail(fault, foot):
    channels, values = simulated("ana", 30, 2)
    values[ONSET:, foot] = FAULTS[fault](values[ONSET:, foot])
    usable = [step for step in find_steps(stream_of(channels, values)) if step.cycle and step.start > ONSET]
    assert {step.foot for step in usable} == {1 - foot}
    assert usable[0].end < ONSET + 800


@pytest.mark.parametrize("fault", FAULTS)
def test_failed_sensors_end_an_acceptance_and_start_none(insole, tmp_path, fault):
    insole("enroll", "ana", "--from", "sim:ana", "--layout", "gaitpdb")
    channels, values = simulated("ana", 30, 2)
    values[ONSET:] = FAULTS[fault](values[ONSET:])
    result = insole("replay", write_csv(tmp_path / "a.csv", channels, values))
    assert result.decisions == [("accepted", "ana"), ("unknown", None)]
    assert result.events("decision")[1]["t"] < ONSET / 100 + 8
    assert "Warning" not in result.err


@pytest.mark.parametrize(
    "fault",
    [
        lambda values: np.minimum(values, 15),
        lambda values: np.minimum(values, 60),
        lambda values: values * [1, 0, 0, 0, 0, 0, 1, 0] + 100,
    ],
    ids=["saturating at once", "saturating early", "six of eight frozen"],
)
def test_sensors_that_tell_little_let_no_stranger_in(insole, gaitpdb, tmp_path, fault):
    walks = []
    for person in WALKED_AGAIN:
        channels, values = recorded(gaitpdb(f"{person}_01"))
        walks.append(write_csv(tmp_path / f"{person}.csv", channels, fault(values[:6000])))
    enrolled = [insole("enroll", walk.stem, "--from", walk).code for walk in walks[:5]]
    assert enrolled.count(0) >= 3
    assert "accepted" not in dict(insole("replay", *walks[5:]).decisions)
