"""Files in the forms that people really have, where the folder `cases` lies beside the public data."""

import json
import os
from pathlib import Path

import pytest

from insole_edge.model.bundle import SECOND_BUNDLE
from tests.conftest import ROOT

CASES = Path(os.environ.get("INSOLE_DATA", ROOT.parent / "shared" / "data")).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text()) if CASES.is_dir() else []
OF_FILES = {case["files"][0]: case for case in EXPECTED if not case["files"][0].endswith(".py")}


@pytest.mark.parametrize("name", OF_FILES)
def test_a_case_gives_its_strikes_and_steps(insole, name):
    case, result = OF_FILES[name], insole("steps", CASES / name)
    left, right = (
        [each["strike"] for each in result.events("contact") if each["foot"] == foot]
        for foot in ("left", "right")
    )
    assert (len(left), len(right)) == pytest.approx((case["left_strikes"], case["right_strikes"]), abs=1)
    assert left[0] == pytest.approx(case["first_left_strike_s"], abs=0.05)
    # The counts are from before one foot, and the first steps of an IMU, were usable.
    assert sum(each["usable"] for each in result.events("step")) >= case["usable_steps"] - 1
    (facts,) = insole("inspect", CASES / name).events()
    assert facts["duration_s"] == pytest.approx(case["seconds"], abs=0.1)
    assert facts.get("rate_hz", 100) == pytest.approx(case["rate_hz"], rel=0.01)


@pytest.mark.skipif(not CASES.is_dir(), reason="no folder cases beside INSOLE_DATA")
def test_two_logs_whose_clocks_differ_are_cut_as_stamped_and_decided_on(insole):
    walk = CASES / "21-late-foot" / "walk_left.csv.gz"
    found = insole("steps", walk)
    assert [each["foot"] for each in found.events("contact")].count("left") == pytest.approx(21, abs=1)
    assert sum(each["usable"] for each in found.events("step")) == 17
    insole("enroll", "ana", "--from", CASES / "00-clean" / "both.csv.gz")
    assert insole("verify", "ana", "--from", walk).decisions == [("accepted", "ana")]  # by the IMUs
    # In the second model, pressure outweighs the IMUs.
    result = insole("verify", "ana", "--from", walk, "--model", SECOND_BUNDLE)
    assert (result.code, result.decisions) == (1, [("rejected", None)])
    assert "the right foot's steps come about 0.2 s late" in result.err
