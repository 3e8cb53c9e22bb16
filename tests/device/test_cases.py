"""Files in the forms that people really have, where the folder `cases` lies beside the public data."""

import json
import os
from pathlib import Path

import pytest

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
