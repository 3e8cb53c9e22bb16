"""Steps from the gyroscope alone, on made-up walks whose every strike is known."""

import numpy as np
import pytest

from insole_device.vocabulary.layouts import NO_PRESSURE
from insole_device.vocabulary.samples import RATE_HZ, Channels
from insole_edge.steps.contacts import MAX_BACKDATE_TICKS
from insole_edge.steps.segmenter import find_steps
from insole_edge.steps.swings import SwingDetector
from insole_edge.steps.types import Reason
from tests.walks import stream_of

ROLL, PITCH, YAW = np.eye(3)
STAND = np.zeros((150, 3)), None
seeds = pytest.mark.parametrize("seed", range(6))


def rotation(ticks, degrees):
    """The (time, axis) rates of one smooth movement."""
    shape = np.sin(np.pi * (np.arange(ticks) + 0.5) / ticks)
    return np.outer(shape / shape.sum() * RATE_HZ, degrees)


def stride(tip=60, toes_up=25, turn=0, pivot=0, slowness=1.0):
    """The rates from one mid-stance to the next, and the tick of the strike."""
    rest, rise, swing, slap = (round(slowness * ticks) for ticks in (30, 26, 38, 12))
    rates = np.concatenate(
        [
            rotation(rest, pivot * YAW),
            rotation(rise, tip * PITCH),
            rotation(swing, -(tip + toes_up) * PITCH),
            rotation(slap, toes_up * PITCH),
        ]
    )
    rates[rest : rest + rise + swing] += rotation(rise + swing, turn * YAW)
    return rates, rest + rise + swing


def joined(parts):
    starts = np.cumsum([0, *(len(rates) for rates, _ in parts)])
    strikes = [start + strike for start, (_, strike) in zip(starts, parts, strict=False) if strike]
    return np.concatenate([rates for rates, _ in parts]), np.array(strikes)


def measured(rates, rng):
    """By a noisy gyroscope that is mounted anyhow."""
    return (rates + rng.normal(0, 2, rates.shape)) @ np.linalg.qr(rng.normal(size=(3, 3)))[0]


def strikes_in(rates):
    detector, strikes, down = SwingDetector(), [], True
    for tick, edge in detector.follow(0, rates.T.tolist()):
        assert 0 <= tick - edge.tick <= MAX_BACKDATE_TICKS
        assert not (edge.strike and down), "a strike needs a lift-off before it"
        down = edge.strike
        strikes += [edge.tick] * edge.strike
    return np.array(strikes)


def assert_found(found, strikes):
    assert len(found) == len(strikes)
    np.testing.assert_allclose(found, strikes, atol=10)


TURNS = {
    "in two strides": lambda side: [stride(40, 15, turn=side * 90)] * 2,
    "on the stance foot": lambda side: [stride(pivot=side * 100), stride(turn=side * 80)],
    "with flat feet": lambda side: [stride(0, 15, turn=side * 60)] * 3,
    "with no tipping at all": lambda side: [stride(0, 0, turn=side * 90)] * 2,
}


@seeds
@pytest.mark.parametrize("turn", TURNS)
def test_every_strike_out_and_back_is_found(turn, seed):
    rng = np.random.default_rng(seed)
    length = [stride(rng.uniform(50, 70), rng.uniform(15, 30)) for _ in range(5)]
    first, last = stride(12, 15), stride(25, 5)
    rates, strikes = joined([STAND, first, *length, *TURNS[turn]((-1) ** seed), *length, last, STAND])
    assert_found(strikes_in(measured(rates, rng)), strikes)


@seeds
def test_a_brisk_foot_need_never_rest(seed):
    rates, strikes = joined([STAND, *[stride(70, 30, slowness=0.8)] * 10])
    phases = np.arange(len(rates) - len(STAND[0])) / 4
    rates[len(STAND[0]) :] += 65 * (np.outer(np.sin(phases), ROLL) + np.outer(np.cos(phases), YAW))
    assert_found(strikes_in(measured(rates, np.random.default_rng(seed))), strikes)


@seeds
def test_a_wobbling_strap_and_a_bias_change_no_strike(seed):
    rng = np.random.default_rng(seed)
    rates, strikes = joined([*[STAND] * 10, *[stride()] * 8, STAND])
    ringing = np.exp(-np.arange(50) / 30) * np.sin(np.arange(50))
    for strike in strikes:
        rates[strike : strike + 50] += np.outer(ringing, rng.normal(0, 150, 3))
    assert_found(strikes_in(measured(rates + 20 * YAW, rng)), strikes)


UPSETS = {
    "worn the other way round": lambda rates, rng: -rates,
    "worn anyhow": measured,
    "shaken": lambda rates, rng: np.repeat(rng.normal(0, 300, rates.shape), 15, axis=0)[: len(rates)],
    "a huge reading": lambda rates, rng: rates * 1e27,
    "missing": lambda rates, rng: rates * np.nan,
}


@seeds
@pytest.mark.parametrize("upset", UPSETS)
def test_one_stride_recovers_from_anything(upset, seed):
    rng = np.random.default_rng(seed)
    rates, strikes = joined([stride()] * 12)
    end = rng.integers(strikes[4], strikes[5])
    rates[:end] = UPSETS[upset](rates[:end], rng)
    found = strikes_in(measured(rates, rng))
    assert_found(found[found > strikes[6] + 20], strikes[7:])


@seeds
def test_swaying_after_a_walk_has_no_strikes(seed):
    rng = np.random.default_rng(seed)
    sways = [rotation(60, rng.normal(0, [1, 1, 4])) for _ in range(10)]
    standing = [(np.concatenate([sway, -sway]), None) for sway in sways]
    rates, strikes = joined([*[stride()] * 3, STAND, *standing])
    assert_found(strikes_in(measured(rates + rng.normal(0, 10, 3), rng)), strikes)


def reasons_of(strides):
    """Both feet take the same strides, the right one half a stride later."""
    left = joined([STAND, *strides, STAND])[0]
    rng = np.random.default_rng(0)
    values = np.stack([measured(foot, rng) for foot in (left, np.roll(left, 53, axis=0))], axis=1)
    channels = Channels(NO_PRESSURE, gyro=True)
    return [step.reason for step in find_steps(stream_of(channels, values))]


def test_only_the_turn_is_left_out_of_a_short_brisk_walk():
    length = [stride(65, 20), *[stride(75, 30)] * 4, stride(65, 25, turn=20)]
    reasons = reasons_of([*length, stride(40, 15, turn=140), *length])
    assert reasons == [None] * 5 + [Reason.TURNING] * 2 + [None] * 5


def test_a_gentle_walker_counts_once_up_to_pace():
    reasons = reasons_of([stride(tip, 15) for tip in (20, 28, 36, 44, 44, 44, 44, 44)])
    assert reasons == [Reason.STARTING] * 4 + [None] * 3


def test_the_step_that_ends_a_walk_is_left_out():
    assert reasons_of([*[stride()] * 6, stride(20, 5)]) == [None] * 5 + [Reason.TURNING]
