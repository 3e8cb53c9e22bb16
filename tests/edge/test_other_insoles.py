"""Real people whom the model never saw, on models of home-built insoles."""

from dataclasses import replace

import numpy as np
import pytest

from insole_device.sources import open_source
from insole_training.insoles import kinds, parts
from insole_training.insoles.pair import Insoles
from tests.processes import run_insole
from tests.walks import STRANGERS, WALKED_AGAIN, on_insoles, values_of, write_csv

HOME = WALKED_AGAIN[:5]
OUTSIDERS = [*STRANGERS, *WALKED_AGAIN[5:9]]


def enrol_home(insole, walk):
    results = [insole("enroll", person, "--from", walk(f"{person}_01")) for person in HOME]
    assert [each.code for each in results] == [0] * len(HOME)
    return results


def first_acceptances(insole, walk):
    """Of the later walks. Four in five must be accepted within 15 s, and none taken for another's."""
    firsts = []
    for person in HOME:
        accepted = [
            each for each in insole("replay", walk(f"{person}_02")).events("decision") if each["user"]
        ]
        assert {each["user"] for each in accepted} <= {person}
        firsts += [each for each in accepted[:1] if each["t"] <= 15]
    assert len(firsts) >= 4
    return firsts


def strangers_let_in(insole, walk):
    result = insole("replay", *(walk(f"{person}_01") for person in OUTSIDERS))
    assert len({event["source"] for event in result.events("decision")}) == len(OUTSIDERS)
    return [user for _, user in result.decisions if user]


@pytest.mark.parametrize(
    "kind",
    [kinds.same_places, kinds.other_places, kinds.two_dead, kinds.four_sensors, kinds.slow_board],
    ids=["same places", "other places", "two dead", "four", "slow"],
)
def test_a_home_is_recognised_on_its_own_pair_with_no_calibration(insole, pair, kind):
    walk = pair(kind)
    results = enrol_home(insole, walk)
    assert not any("calibrate" in result.err for result in results)
    # This pair's sensors saturate so gently that it can pass for the training hardware.
    most_calibrated = 2 if kind is kinds.same_places else 0
    assert sum(result.events("enrolled")[0]["calibrated"] for result in results) <= most_calibrated
    assert sum(each["calibrated"] for each in first_acceptances(insole, walk)) <= most_calibrated
    assert strangers_let_in(insole, walk) == []


@pytest.mark.parametrize("seed", range(3))
def test_linear_sensors_of_unequal_gain_do_not_pass_for_the_training_hardware(insole, pair, seed):
    """Their gains make all wearers look alike, which the training hardware's offset would not undo."""
    walk = pair(lambda real, rng: Insoles(parts=(parts.scaled(rng.lognormal(0, 0.45, (2, 8))),)), seed)
    # A wearer whose own load happens to offset the gains can still pass.
    assert sum(result.events("enrolled")[0]["calibrated"] for result in enrol_home(insole, walk)) <= 1
    first_acceptances(insole, walk)
    assert strangers_let_in(insole, walk) == []


def test_the_training_hardware_is_known_by_its_signals_in_any_unit(insole, gaitpdb, tmp_path):
    counts = Insoles(parts=(parts.scaled(10, 220),))
    enrolled = insole("enroll", "a", "--from", on_insoles(counts, gaitpdb("GaCo03_01"), tmp_path))
    assert enrolled.events("enrolled")[0]["calibrated"] is True
    scores = [
        [step.get("score", 0) for step in insole("replay", path).events("step")][:40]
        for path in (gaitpdb("GaCo03_02"), on_insoles(counts, gaitpdb("GaCo03_02"), tmp_path))
    ]
    np.testing.assert_allclose(*scores, atol=0.01)


def test_enrolling_names_a_dead_sensor_under_noise(insole, gaitpdb, tmp_path):
    faulty = Insoles(parts=(parts.stuck([(1, 6)], 0), parts.scaled(1, 0.1), parts.converter(12, 0.003)))
    result = insole("enroll", "a", "--from", on_insoles(faulty, gaitpdb("GaCo03_01"), tmp_path))
    (enrolled,) = result.events("enrolled")
    assert (enrolled["calibrated"], "right p7" in enrolled["sensor_faults"][-1]) == (False, True)
    assert "right p7" in result.err


def one_foot(foot):
    return lambda real, rng: replace(kinds.same_places(real, rng), foot=foot)


@pytest.mark.parametrize(("enrolled", "later"), [(0, 0), (1, 1), (None, 0), (None, 1), (1, None)])
def test_one_foot_is_enough_and_events_say_so(insole, pair, enrolled, later):
    names = {0: "left", 1: "right", None: None}
    for result in enrol_home(insole, pair(one_foot(enrolled))):
        assert result.events("enrolled")[0].get("foot") == names[enrolled]
    walk = pair(one_foot(later))
    assert {each.get("foot") for each in first_acceptances(insole, walk)} == {names[later]}
    assert strangers_let_in(insole, walk) == []


def test_the_daemon_knows_the_walker_again_after_a_battery_runs_flat(insole, pair, tmp_path):
    walk = pair(kinds.same_places)
    enrol_home(insole, walk)
    with open_source(walk(f"{HOME[1]}_02")) as stream:
        values = values_of(stream)
    values[1500:, 1] = np.nan
    result = run_insole("run", "--from", write_csv(tmp_path / "flat.csv", stream.channels, values))
    both, lapsed, alone = result.events("decision")[:3]
    assert (both["user"], both.get("foot")) == (HOME[1], None)
    assert (lapsed["state"], 15 < lapsed["t"] < 20) == ("unknown", True)
    assert (alone["user"], alone["foot"]) == (HOME[1], "left")
    assert "calibrate" not in result.err


def test_the_other_foot_is_no_match(insole, pair):
    insole("enroll", "a", "--from", pair(one_foot(0))("GaCo03_01"))
    assert insole("verify", "a", "--from", pair(one_foot(1))("GaCo03_01")).code == 1


def test_a_lone_foot_is_stored_and_exported_as_such(insole, pair, tmp_path):
    walk = pair(one_foot(1))
    insole("enroll", "a", "--from", walk("GaCo04_01"))
    here = insole("replay", walk("GaCo04_02"))
    insole("users", "export", "--out", tmp_path / "a.json")
    elsewhere = ("--home", tmp_path / "elsewhere")
    insole("users", "import", tmp_path / "a.json", *elsewhere)
    assert ("accepted", "a") in here.decisions
    assert insole("replay", walk("GaCo04_02"), *elsewhere).out == here.out


def test_verify_refuses_a_walker_who_matches_another_user_better(insole, gaitpdb):
    insole("enroll", "claimed", "--from", gaitpdb("GaCo03_01"))
    verify = ("verify", "claimed", "--from", gaitpdb("GaCo03_02"))
    assert insole(*verify).code == 0
    insole("enroll", "better", "--from", gaitpdb("GaCo03_02"))
    result = insole(*verify)
    assert (result.code, result.decisions) == (1, [("rejected", None)])
    assert result.events("decision")[0]["nearest"] == "better"
    assert insole("verify", "better", "--from", gaitpdb("GaCo03_02")).code == 0


@pytest.mark.parametrize(("walk", "warned"), [("GaCo03_02", False), ("GaCo04_02", True)])
def test_adding_another_persons_walk_warns(insole, gaitpdb, walk, warned):
    insole("enroll", "a", "--from", gaitpdb("GaCo03_01"))
    result = insole("enroll", "a", "--add", "--from", gaitpdb(walk))
    assert (result.code, "does not resemble" in result.err) == (0, warned)
    assert result.events("enrolled")[0]["unlike_earlier"] is warned
