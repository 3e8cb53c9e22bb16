"""What is written for speed, against the plain formulas."""

import numpy as np
import pytest

from insole_edge.model.motion import Motion
from insole_edge.steps.phases import averages
from insole_edge.steps.quality import median_of_rows
from insole_edge.steps.types import Cycle
from tests.walks import cycles_of

POINTS = 12


def plain_averages(values, edges):
    ticks = np.arange(len(values))
    overlaps = (np.minimum(edges[1:, None], ticks + 1) - np.maximum(edges[:-1, None], ticks)).clip(0)
    return overlaps @ values / overlaps.sum(axis=1, keepdims=True)


def by_shares_of_movement(signal, sizes):
    ticks = len(signal)
    middle = np.angle(sizes @ np.exp(2j * np.pi * np.arange(ticks) / ticks)) / (2 * np.pi) * ticks
    start = round(middle - ticks / 2)
    signal, sizes = np.roll(signal, -start, axis=0), np.roll(sizes, -start)
    smooth = sum(np.roll(sizes, shift) for shift in range(-4, 5))
    done = np.concatenate([[0], np.cumsum(smooth / smooth.mean() + 0.05)])
    edges = np.interp(np.linspace(0, done[-1], POINTS + 1), done, np.arange(ticks + 1))
    return signal, plain_averages(signal, edges)


def main_axis(curve, toward):
    axis = np.linalg.svd(curve)[2][0]
    return axis * np.sign(axis @ toward)


def plain_acc(signal, side):
    _, curve = by_shares_of_movement(signal, np.linalg.norm(signal - np.median(signal, axis=0), axis=1))
    up = signal.mean(axis=0) / np.linalg.norm(signal.mean(axis=0))
    level = curve - np.outer(curve @ up, up)
    forward = main_axis(level, level.cumsum(axis=0).sum(axis=0))
    return [curve @ forward, side * curve @ np.cross(up, forward), curve @ up - 1]


def plain_gyro(signal):
    from_rest, curve = by_shares_of_movement(signal, np.linalg.norm(signal, axis=1))
    axis = main_axis(curve, from_rest.cumsum(axis=0)[: int(0.6 * len(signal) + 1e-9)].sum(axis=0))
    pitch = curve @ axis / 200
    off_axis = curve / 200 - np.outer(pitch, axis)
    angle = off_axis.cumsum(axis=0) * 8 / POINTS
    twist = np.cross(angle, off_axis) @ axis
    sizes = [np.linalg.norm(each, axis=1) for each in (off_axis, angle)]
    return [pitch, *sizes, np.sign(twist) * np.sqrt(np.abs(twist))]


@pytest.mark.parametrize("walker", ["ana", "bo"])
def test_all_signals_at_once_give_what_each_gives_alone(walker):
    for cycle in cycles_of(walker)[:4]:
        feet = cycle.values.transpose(1, 0, 2).astype(float)
        accs, gyros = feet[:, :, -6:-3], feet[:, :, -3:]
        acc, gyro = Motion(np.concatenate([accs, gyros]), 2, POINTS).curves()
        np.testing.assert_allclose(acc, [plain_acc(accs[0], 1), plain_acc(accs[1], -1)], atol=1e-6)
        np.testing.assert_allclose(gyro, [plain_gyro(each) for each in gyros], atol=1e-5)


def test_averages_by_running_sums_are_means():
    values, edges = np.random.default_rng(0).normal(size=(20, 3)), np.array([0, 0.4, 3, 7.25, 20])
    np.testing.assert_allclose(averages(values, edges), plain_averages(values, edges))


@pytest.mark.parametrize("rows", [1, 2, 7])
def test_the_quick_median_is_numpys(rows):
    values = np.random.default_rng(rows).normal(size=(rows, 5))
    np.testing.assert_allclose(median_of_rows(list(values)), np.median(values, axis=0))


@pytest.mark.parametrize("foot", [0, 1])
@pytest.mark.parametrize("modality", ["pressure", "acc", "gyro"])
@pytest.mark.parametrize(("ticks", "value"), [(slice(None), 3), (slice(5, 6), np.nan), (slice(5, 6), np.inf)])
def test_a_modality_is_alive_unless_it_is_constant_or_has_a_hole(foot, modality, ticks, value):
    cycle = cycles_of(seconds=6)[0]
    values = cycle.values.copy()
    values[ticks, foot, cycle.channels.columns[modality]] = value
    changed = Cycle(cycle.channels, values, cycle.right_off, cycle.right_strike, cycle.left_off)
    assert cycle.alive - changed.alive == {modality}
