from dataclasses import replace

import numpy as np
import pytest

from insole_device.vocabulary.layouts import GAITPDB, NO_PRESSURE
from insole_device.vocabulary.samples import Channels
from insole_training.evaluation.homes import ROWS
from insole_training.insoles import kinds, parts
from insole_training.insoles.imus import Imus
from insole_training.insoles.pair import Insoles
from tests.walks import simulated

STEP = np.concatenate([np.zeros((50, 2, 1)), np.ones((250, 2, 1))])


def test_the_parts_respond_to_a_step_as_their_settings_say():
    assert parts.lagging(0.1)(STEP)[59, 0, 0] == pytest.approx(1 - np.exp(-1))
    assert parts.creeping(0.2, 0.1)(STEP)[[49, -1], 0, 0] == pytest.approx([0, 1.2])
    assert parts.divider(1, 0.7)(STEP)[-1, 0, 0] == 0.5
    assert parts.turning_on(1.1)(STEP).max() == 0
    counts = parts.converter(10, 0.01)(STEP / 2)[50:]
    assert (counts.mean(), counts.std()) == (pytest.approx(511, abs=2), pytest.approx(10.2, rel=0.15))
    assert 0 < parts.sampled(22)(STEP)[48, 0, 0] < 1


@pytest.mark.parametrize("name", ROWS)
def test_every_kind_gives_its_layouts_sensors_and_keeps_holes(name):
    forces = simulated(seconds=5)[1][:, :, :8]
    forces = forces / forces.sum(axis=(1, 2)).mean()
    forces[100:110] = np.nan
    for seed in range(8):
        insoles = ROWS[name].kind(GAITPDB, np.random.default_rng(seed))
        channels, values = insoles.measure(GAITPDB, forces)
        own = values[:, insoles.foot or 0]
        assert own.shape == (len(forces), channels.layout.sensors)
        assert np.flatnonzero(np.isnan(own).any(axis=1)).tolist() == list(range(100, 110))
        assert np.nanstd(own, axis=0).max() > 0


def test_no_held_out_kind_is_trained_on():
    assert not set(kinds.HELD_OUT_KINDS.values()) & set(kinds.TRAINING_SHARES)


def test_a_modelled_refit_changes_the_shares_of_the_load_as_much_as_real_ones_do():
    rng, even = np.random.default_rng(0), np.ones((1, 2, 8))
    loads = [Insoles().put_on_again(GAITPDB, 0.22, rng).measure(GAITPDB, even)[1] for _ in range(500)]
    assert np.log(loads).std() == pytest.approx(0.22, rel=0.15)


def test_an_imu_off_the_axis_of_a_steady_spin_feels_the_centripetal_acceleration_and_clips():
    spinning = np.tile([0, 0, 1, 0, 0, 360.0], (20, 2, 1))
    imus = replace(Imus.as_recorded(), places_m=np.array([[0.1, 0, 0], [0, 0, 0.1]]), gyro_range_dps=250)
    left, right = imus.measure(Channels(NO_PRESSURE, acc=True, gyro=True), spinning)[10]
    assert left == pytest.approx([-0.1 * (2 * np.pi) ** 2 / 9.80665, 0, 1, 0, 0, 250])
    assert right == pytest.approx([0, 0, 1, 0, 0, 250])
