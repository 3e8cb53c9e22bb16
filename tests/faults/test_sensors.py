import numpy as np
import pytest

from insole_device.sources import open_source
from tests.walks import WALKED_AGAIN, simulated, values_of, write_csv

ONSET = 1500
FAULTS = {
    "NaN": lambda values: values * np.nan,
    "infinite": lambda values: values + np.inf,
    "huge": lambda values: 0 * values + 1e29,
    "saturated": lambda values: 0 * values + 4095,
    "frozen": lambda values: values[:1] + 0 * values,
}


@pytest.mark.parametrize("feet", [slice(0, 1), slice(1, 2), slice(0, 2)], ids=["left", "right", "both"])
@pytest.mark.parametrize("fault", FAULTS)
def test_failed_sensors_end_an_acceptance_and_start_none(insole, tmp_path, fault, feet):
    insole("enroll", "ana", "--from", "sim:ana", "--layout", "gaitpdb")
    channels, values = simulated("ana", 30, 2)
    values[ONSET:, feet] = FAULTS[fault](values[ONSET:, feet])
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
        with open_source(gaitpdb(f"{person}_01")) as stream:
            walks.append(
                write_csv(tmp_path / f"{person}.csv", stream.channels, fault(values_of(stream)[:6000]))
            )
    enrolled = [insole("enroll", walk.stem, "--from", walk).code for walk in walks[:5]]
    assert enrolled.count(0) >= 3
    assert "accepted" not in dict(insole("replay", *walks[5:]).decisions)
