"""People who come back on another day or with another fit, and who enrol more than once."""

import numpy as np
import pytest

from insole_edge.model.bundle import SECOND_BUNDLE
from insole_edge.steps.phases import interpolate
from insole_training.insoles import kinds
from tests.processes import run_insole
from tests.walks import SECOND_DAY_ONLY, TWO_DAYS, WALKED_AGAIN, recorded, simulated, write_csv


def test_three_real_people_are_named_on_their_second_day_and_strangers_are_not(insole, felius):
    for person in TWO_DAYS:
        result = insole("enroll", person, "--from", felius(person, 1))
        assert (result.code, "warning" in result.err) == (0, False)
    for person in TWO_DAYS[1:]:
        decisions = insole("replay", felius(person, 2)).events("decision")
        assert (decisions[0]["user"], decisions[0]["t"] < 15) == (person, True)
        assert {each["user"] for each in decisions} <= {person, None}
    assert run_insole("run", "--from", felius(TWO_DAYS[0], 2)).decisions[0] == ("accepted", TWO_DAYS[0])
    strangers = insole("replay", *(felius(person, 2) for person in SECOND_DAY_ONLY)).events("decision")
    assert not any(each["user"] for each in strangers)
    assert len({each["source"] for each in strangers if each["state"] == "rejected"}) == len(SECOND_DAY_ONLY)


def with_gains(path, channels, values, spread, seed=0):
    values = values[:2500].copy()
    values[:, :, :8] *= np.random.default_rng(seed).lognormal(0, spread, (2, 8))
    return write_csv(path, channels, values)


def test_a_sure_imu_carries_pressure_that_alone_would_be_rejected(insole, tmp_path):
    insole("enroll", "ana", "--from", write_csv(tmp_path / "first.csv", *simulated("ana")))

    def verified(name, *options, imu=True):
        channels, values = simulated(name, walk=2)
        if not imu:
            values[:, :, 8:] = 0
        walk = with_gains(tmp_path / "later.csv", channels, values, 0.9)
        return insole("verify", "ana", "--from", walk, *options).code == 0

    assert verified("ana")
    assert not verified("ana", imu=False)
    assert not verified("ana", "--model", SECOND_BUNDLE)  # whose pressure always counts 0.8
    assert not verified("bo")


def test_further_enrolments_help_their_user_and_change_nothing_for_the_others(insole, gaitpdb, tmp_path):
    def in_fit(walk, seed):
        return with_gains(tmp_path / f"{walk}-{seed}.csv", *recorded(gaitpdb(walk)), 0.8, seed)

    def seen_by_a_housemate():
        result = insole("replay", gaitpdb("GaCo04_02"), "--scores")
        scores = [step["scores"]["GaCo04"] for step in result.events("step") if step["usable"]]
        return scores, result.events("decision")[0]["threshold"]

    for person in ("GaCo03", "GaCo04", "GaCo05"):
        insole("enroll", person, "--from", gaitpdb(f"{person}_01"))
    scores, threshold = seen_by_a_housemate()
    assert insole("verify", "GaCo05", "--from", in_fit("GaCo05_02", 1)).code == 1
    for seed in range(3):
        insole("enroll", "GaCo05", "--add", "--from", in_fit("GaCo05_01", seed))
    assert insole("verify", "GaCo05", "--from", in_fit("GaCo05_02", 1)).code == 0
    assert insole("verify", "GaCo05", "--from", gaitpdb("GaCo05_02")).code == 0
    assert seen_by_a_housemate() == (pytest.approx(scores, abs=2e-4), threshold)


def test_the_pace_hardly_changes_the_score(insole, pair, tmp_path):
    """A model that is trained at one pace loses 0.033 when they walk slower, and 0.068 when faster."""
    walk, losses = pair(kinds.four_sensors), {0.8: [], 1.2: []}

    def usual_score(person, path):
        steps = insole("replay", path, "--scores").events("step")
        return np.median([step["scores"][person] for step in steps if step["usable"]])

    for person in WALKED_AGAIN:
        insole("enroll", person, "--from", walk(f"{person}_01", 25))
        later = walk(f"{person}_02", 25)
        usual = usual_score(person, later)
        channels, values = recorded(later)
        for pace, lost in losses.items():
            paced = interpolate(values.reshape(len(values), -1), np.arange(0, len(values) - 1, pace))
            other = write_csv(tmp_path / "paced.csv", channels, paced.reshape(-1, *values.shape[1:]))
            lost.append(usual - usual_score(person, other))
    assert np.mean(losses[0.8]) < 0.02
    assert np.mean(losses[1.2]) < 0.06
