import numpy as np
import pytest

from insole_device.vocabulary.layouts import BRILLIANT_SOLE, ORPHE
from insole_edge.model.bundle import EARLIER_BUNDLES, FIRST_BUNDLE, read_bundle
from insole_training.insoles import kinds
from tests.walks import STRANGERS, WALKED_AGAIN

HELPERS = [f"{person}_01" for person in STRANGERS[:8]]


def margins(insole, walks, *options):
    """How far each step's score lies over the threshold."""
    result = insole("replay", *walks, *options)
    threshold = result.events("decision")[0]["threshold"]
    return np.array([step["score"] - threshold for step in result.events("step") if step["usable"]])


def test_calibration_can_be_listed_and_undone(insole, pair):
    walk = pair(kinds.three_sensors)
    insole("enroll", "a", "--from", walk("GaCo03_01"))
    before = insole("replay", walk("GaCo03_02"))
    assert insole("calibrate", *map(walk, HELPERS)).code == 0
    assert [(each["people"], each["in_use"]) for each in insole("calibrate", "--list").events()] == [
        (8, True)
    ]
    decision = insole("replay", walk("GaCo03_02")).events("decision")[0]
    assert (decision["user"], decision["calibrated"]) == ("a", True)
    assert insole("calibrate", "--clear", "--layout", "orphe").events()[0]["calibrations"] == 0
    assert insole("calibrate", "--clear").events()[0]["calibrations"] == 1
    assert insole("calibrate", "--list").events() == []
    assert insole("replay", walk("GaCo03_02")).decisions == before.decisions
    assert insole("replay", walk("GaCo03_02")).events("decision")[0]["calibrated"] is False


@pytest.mark.parametrize("seed", range(3))
def test_few_helpers_never_loosen(insole, pair, seed):
    walk = pair(kinds.other_places, seed)
    insole("enroll", "a", "--from", walk("GaCo03_01"))
    walks = [walk("GaCo03_02"), walk("GaCo04_01")]
    before = margins(insole, walks)
    assert "only make the gateway stricter" in insole("calibrate", *map(walk, HELPERS[seed : seed + 4])).err
    assert (margins(insole, walks) <= before + 1e-3).all()


def test_calibration_holds_for_its_own_insoles_only(insole):
    for device in ("brilliant-sole", "orphe"):
        insole("enroll", "ana", "--add", "--from", f"sim:ana,device={device}")
    assert insole("calibrate", *(f"sim:p{number},seconds=25" for number in range(8))).code == 0
    for layout, calibrated in ((BRILLIANT_SOLE, True), (ORPHE, False)):
        for name, state in (("ana", "accepted"), ("bo", "rejected")):
            result = insole("replay", f"sim:{name},walk=2,seconds=15", "--layout", layout.name)
            (decision,) = result.events("decision")
            assert (decision["state"], decision["calibrated"]) == (state, calibrated)


def test_another_pair_of_the_same_layout_is_not_taken_for_the_calibrated_one(insole, pair):
    insole("calibrate", *map(pair(kinds.same_places), HELPERS))
    for kind, calibrated in ((kinds.same_places, True), (kinds.other_places, False)):
        (enrolled,) = insole("enroll", "a", "--from", pair(kind)("GaCo03_01")).events("enrolled")
        assert enrolled["calibrated"] is calibrated


def test_calibration_says_what_is_wrong(insole):
    walks = [f"sim:p{number},seconds=20" for number in range(7)]
    insole("calibrate", *walks[:3], walks[0]).refused("3 different files")
    insole("calibrate", *walks, "sim:bo,seconds=5").refused("sim:bo", "usable steps")
    insole("calibrate", *walks, "sim:bo,device=orphe").refused("differ")
    insole("calibrate").refused("--list")
    insole("calibrate", "--clear", *walks).refused("either")


@pytest.mark.parametrize("model", [(), ("--model", FIRST_BUNDLE)], ids=["shipped", "first"])
def test_calibration_notices_two_walks_of_one_person(insole, gaitpdb, model):
    walks = [gaitpdb(f"{person}_01") for person in WALKED_AGAIN[:8]]
    assert insole("calibrate", *walks, *model).err == ""
    assert "look like one person" in insole("calibrate", *walks, gaitpdb("GaCo03_02"), *model).err


@pytest.mark.parametrize(("checksum", "bundle"), EARLIER_BUNDLES.items(), ids=["second", "first"])
def test_insoles_calibrated_for_an_earlier_model_keep_it_until_that_is_cleared(insole, checksum, bundle):
    assert read_bundle(bundle).checksum == checksum
    earlier, walk = ("--model", bundle), ("replay", "sim:ana,walk=2,seconds=15")
    insole("enroll", "ana", "--from", "sim:ana")
    shipped = insole(*walk)
    insole("calibrate", *(f"sim:p{number},seconds=25" for number in range(8)), *earlier)
    assert insole(*walk).out == insole(*walk, *earlier).out != shipped.out
    assert insole("calibrate", "--list").events()[0]["in_use"]
    insole("calibrate", "--clear")
    assert insole(*walk).events("decision") == shipped.events("decision")
