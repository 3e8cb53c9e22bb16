import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from insole_device.sources import open_source
from insole_device.vocabulary.layouts import NO_PRESSURE
from insole_device.vocabulary.samples import Channels
from insole_edge.model.encoder import Encoder
from insole_edge.steps.segmenter import find_steps, segment
from insole_edge.steps.types import Contact
from insole_training.insoles.imus import remounted
from tests.walks import simulated, stream_of, values_of, write_csv

IMU_ONLY = Channels(NO_PRESSURE, acc=True, gyro=True)
PRESSURE, ACC, GYRO = slice(0, 8), slice(8, 11), slice(11, 14)


def test_strictness_moves_the_threshold_and_a_rejection_explains_itself(insole, home):
    insole("enroll", "ana", "--from", "sim:ana")

    def rejection(*options):
        return insole("verify", "ana", "--from", "sim:bo", *options).events("decision")[0]

    lenient, normal, strict = (rejection("--strictness", word) for word in ("lenient", "normal", "strict"))
    assert normal["score"] < lenient["threshold"] < normal["threshold"] < strict["threshold"]
    assert (normal["nearest"], normal["hint"][:7]) == ("ana", "far off")
    (home / "settings.toml").write_text('strictness = "strict"')
    assert rejection() == strict


def walk_without(folder, name, walk, *dead):
    channels, values = simulated(name, walk=walk)
    for columns in dead:
        values[..., columns] = 1
    return write_csv(folder / f"{name}-{walk}-{len(list(folder.iterdir()))}.csv", channels, values)


@pytest.mark.parametrize("dead", [[ACC], [ACC, GYRO], [PRESSURE], [PRESSURE, ACC]], ids=str)
@pytest.mark.parametrize("at_enrolment_too", [False, True])
def test_whichever_modalities_are_alive_are_used(insole, tmp_path, dead, at_enrolment_too):
    assert (
        insole("enroll", "ana", "--from", walk_without(tmp_path, "ana", 1, *dead * at_enrolment_too)).code
        == 0
    )
    own, other = (
        insole("verify", "ana", "--from", walk_without(tmp_path, name, 2, *dead)) for name in ("ana", "bo")
    )
    assert other.code == 1
    assert own.events("decision")[0]["score"] > other.events("decision")[0]["score"] + 0.5
    # Rotation alone is weak evidence, so uncalibrated it need not be enough.
    assert own.code == 0 or dead == [PRESSURE, ACC]


def test_the_imu_counts_beside_the_pressure(insole, tmp_path):
    insole("enroll", "ana", "--from", walk_without(tmp_path, "ana", 1))
    channels, values = simulated("ana", walk=2)
    scores = []
    for imu in (values[..., 8:].copy(), simulated("bo")[1][..., 8:]):
        values[..., 8:] = imu
        steps = insole("replay", write_csv(tmp_path / "a.csv", channels, values)).events("step")
        scores.append(np.median([step["score"] for step in steps if step["usable"]]))
    assert scores[1] < scores[0] - 0.1


def test_nothing_in_common_is_never_accepted(insole, tmp_path):
    insole("enroll", "ana", "--from", walk_without(tmp_path, "ana", 1, ACC, GYRO))
    assert insole("verify", "ana", "--from", walk_without(tmp_path, "ana", 2, PRESSURE)).code == 1


IMU_WALK = simulated(seconds=12)[1][..., 8:]


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(1, 300))
def test_mounting_and_block_size_change_neither_cuts_nor_embeddings(seed, size):
    turned = remounted(stream_of(IMU_ONLY, IMU_WALK, size), np.random.default_rng(seed))
    steps = [
        [step for step in find_steps(stream) if step.cycle]
        for stream in (turned, stream_of(IMU_ONLY, IMU_WALK))
    ]
    assert [step.start for step in steps[0]] == [step.start for step in steps[1]] != []
    np.testing.assert_allclose(
        *(np.hstack(Encoder.load().embed_by_branch([step.cycle for step in each])) for each in steps),
        atol=0.02,
    )


def test_the_gyroscope_finds_the_contacts_that_pressure_does(real_data):
    with open_source(real_data("moticon") / "230927_102114.txt") as stream:
        values = values_of(stream)
    by_pressure, by_gyro = (
        [(each.foot, each.strike, each.off) for each in segment(source) if isinstance(each, Contact)]
        for source in (stream_of(stream.channels, values), stream_of(IMU_ONLY, values[..., 16:]))
    )
    assert len(by_gyro) >= len(by_pressure) - 1 > 10
    assert np.abs(np.array(by_gyro)[:, None] - by_pressure).max(axis=2).min(axis=1).max() <= 12
