"""Literal scores and decisions of every released bundle, so that no change to scoring goes unnoticed.

The files in pinned/ hold what the commands print. When a result is meant to change, write them anew with
`INSOLE_RECORD_PINS=1 pytest tests/edge/test_pinned_scores.py`, and give the reason in the commit.
"""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sklearn.svm  # noqa: F401  (or each fit would start a child process)

from insole_device.vocabulary.layouts import choose_layout
from insole_device.vocabulary.samples import LEFT, RIGHT
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE, SECOND_BUNDLE, read_bundle
from tests.conftest import ROOT
from tests.walks import STRANGERS, recorded, simulated, write_csv

PINNED = Path(__file__).parent / "pinned"
FORMATS = ROOT / "tests" / "formats"
BUNDLES = {
    "v1": FORMATS / "v1" / "model.bundle",
    "v2": FORMATS / "v2" / "model.bundle",
    "first": FIRST_BUNDLE,
    "second": SECOND_BUNDLE,
    "default": DEFAULT_BUNDLE,
}
CHECKSUMS = {
    "v1": "3544d32c2306c1fbc977e1923ca4bd7fd711c10dac09542043dc0ec842e55120",
    "v2": "e88e2a71e24d305707b8b0c609045b31262c571f1d360dd73c690dfb3787823f",
    "first": "affa15a8b7e83b321634a01832c8d6f18a69aa09932f0dcb1ef4ad4b4d1c59a0",
    "default": "f226cdd2f99bdd111732f39f32c36292f2ea7376428b4d260353a206224af97e",
    "second": "c61560379cee32a31252e49474d1e571cb59a5733b2ac2cb4b1908f230f9efb0",
}
OWNER, HOUSEMATES, STRANGER, COHORT = "GaCo03", ["GaCo04", "GaPt07"], "GaCo15", STRANGERS[:8]
SECONDS, PROBE_TICKS, PINNED_STEPS = 26, 1400, 3
TOLERANCE = 1e-3  # single precision rounds differently on other processors


def load_walk(insoles, person, number, gaitpdb):
    if insoles == "simulated":
        return simulated(person, SECONDS, number)
    channels, values = recorded(gaitpdb(f"{person}_{number:02}"))
    values = values[: 100 * SECONDS]
    if insoles == "three-sensors":
        return replace(channels, layout=choose_layout(3, None, "")), values[:, :, [0, 3, 6]]
    return channels, values


def without(values, foot=slice(None), channels=slice(None)):
    values = values.copy()
    values[:, foot, channels] = np.nan
    return values


@pytest.fixture(scope="module", params=["simulated", "gaitpdb", "three-sensors"])
def walks(request, tmp_path_factory):
    """The name of the insoles, and the files to enrol from, to calibrate with and to replay."""
    insoles, folder = request.param, tmp_path_factory.mktemp("walks")
    gaitpdb = None if insoles == "simulated" else request.getfixturevalue("gaitpdb")
    firsts = {
        person: write_csv(folder / f"{person}.csv", *load_walk(insoles, person, 1, gaitpdb))
        for person in (OWNER, *HOUSEMATES, *COHORT)
    }
    channels, owner = load_walk(insoles, OWNER, 2, gaitpdb)
    owner, stranger = owner[:PROBE_TICKS], load_walk(insoles, STRANGER, 1, gaitpdb)[1][-PROBE_TICKS:]
    probes = {
        "owner": owner,
        "stranger": stranger,
        "owner, left foot": without(owner, RIGHT),
        "stranger, right foot": without(stranger, LEFT),
        "owner, then stranger": np.concatenate([owner, stranger]),
    }
    if channels.gyro:
        probes["owner, no pressure"] = without(owner, channels=channels.columns["pressure"])
        probes["owner, no gyroscope"] = without(owner, channels=channels.columns["gyro"])
    files = {
        name: write_csv(folder / f"probe{number}.csv", channels, values)
        for number, (name, values) in enumerate(probes.items())
    }
    return insoles, firsts, files


def observe(result):
    """The first usable steps' scores for every user, and all decisions."""
    assert result.code == 0, result.err
    steps = [step for step in result.events("step") if step["usable"]][:PINNED_STEPS]
    fields = ("t", "state", "user", "steps", "score", "threshold", "calibrated")
    return {
        "scores": [list(step["scores"].values()) for step in steps],
        "decisions": [[event.get(field) for field in fields] for event in result.events("decision")],
    }


def assert_pinned(name, found):
    path = PINNED / f"{name}.jsonl"
    if os.environ.get("INSOLE_RECORD_PINS"):
        path.write_text("".join(json.dumps(row) + "\n" for row in found))
        pytest.skip(f"recorded {path.name}")
    for row, pinned in zip(found, map(json.loads, path.read_text().splitlines()), strict=True):
        assert row["case"] == pinned["case"]
        for key in ("scores", "decisions"):
            assert row[key] == [pytest.approx(each, abs=TOLERANCE) for each in pinned[key]], row["case"]


@pytest.mark.parametrize("bundle", BUNDLES)
def test_a_bundle_keeps_the_checksum_that_its_calibrations_are_stored_under(bundle):
    assert read_bundle(BUNDLES[bundle]).checksum == CHECKSUMS[bundle]


@pytest.mark.parametrize("bundle", BUNDLES)
def test_scores_and_decisions_are_the_pinned_ones(insole, walks, bundle):
    (insoles, firsts, probes), model, found = walks, ("--model", BUNDLES[bundle]), []
    for person in (OWNER, *HOUSEMATES):
        assert insole("enroll", person, "--from", firsts[person], *model).code == 0
    for people in (0, 4, 8):
        if people:
            assert insole("calibrate", *(firsts[person] for person in COHORT[:people]), *model).code == 0
        for name, path in probes.items():
            result = insole("replay", path, "--scores", *model)
            found.append({"case": f"{name}; calibrated on {people}", **observe(result)})
    assert_pinned(f"{bundle}-{insoles}", found)


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_a_released_store_scores_as_pinned_with_its_own_calibration(insole, home, version):
    home.mkdir()
    shutil.copy(FORMATS / version / "store.sqlite", home)
    found = []
    for bundle, path in BUNDLES.items():
        for capture in sorted((FORMATS / version).glob("[ow]*.cap")):  # one-foot.cap and walk.cap
            result = insole("replay", capture, "--scores", "--model", path)
            found.append({"case": f"{capture.name} with {bundle}", **observe(result)})
    assert_pinned(f"store-{version}", found)
