"""A simulated walk: up and down a corridor, with a turn at each end and a rest now and then."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from insole_device.simulator.walker import FootStyle, Walker, seeded
from insole_device.vocabulary.layouts import BRILLIANT_SOLE, Layout
from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Block, Channels, Floats, Stream

_STRIDES_A_LENGTH = 22
_LENGTHS_BETWEEN_RESTS = 2
_REST_S = 4.0
_FIRST_REST_S = 1.0
_SETTLE_S = 0.4
_HEEL_OFF_SHARE = 0.7  # of the stance; the foot lies still until then
_NOISE_N, _NOISE_G, _NOISE_DPS = 0.8, 0.01, 0.7
_STRAY_CHANCE, _STRAY_N = 0.004, 25.0


@dataclass(frozen=True)
class Stride:
    """What the walker does from one left strike to the next: the truth that tests compare steps with."""

    start_s: float
    moving_s: float
    rest_s: float = 0.0
    turn_deg: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + self.moving_s + self.rest_s


@dataclass(frozen=True)
class _Footfall:
    style: FootStyle
    strike_s: float
    stance_s: float
    stride: Stride


def plan_strides(name: str, walk: int = 1) -> Iterator[Stride]:
    """The endless course of one walk, which begins in the middle of a rest."""
    rng = seeded("strides", name, walk)
    usual_s = Walker.named(name, BRILLIANT_SOLE).stride_s * rng.lognormal(0, 0.015)
    stride = Stride(_FIRST_REST_S - _REST_S - usual_s, usual_s, _REST_S)
    yield stride
    for length in itertools.count(1):
        for _ in range(_STRIDES_A_LENGTH):
            yield (stride := Stride(stride.end_s, usual_s * rng.lognormal(0, 0.015)))
        for _ in range(2):
            yield (stride := Stride(stride.end_s, usual_s * rng.uniform(1.15, 1.35), turn_deg=90))
        if length % _LENGTHS_BETWEEN_RESTS == 0:
            yield (stride := Stride(stride.end_s, usual_s, _REST_S))


def simulate(name: str, *, walk: int = 1, seconds: float = 120, layout: Layout = BRILLIANT_SOLE) -> Stream:
    """The walker is fixed by `name` and the walk by `walk`. Pressures are in newtons."""
    channels = Channels(layout, acc=True, gyro=True)
    return Stream("simulated", channels, _blocks(name, walk, seconds, channels), {"rate_hz": RATE_HZ})


def _blocks(name: str, walk: int, seconds: float, channels: Channels) -> Iterator[Block]:
    walker = Walker.named(name, channels.layout)
    rng = seeded("signals", name, walk)
    styles = [style.varied(rng, 0.5) for style in walker.feet]
    sensors = channels.layout.sensors
    offsets_n = rng.uniform(0, 4, (2, sensors))
    noise = np.repeat([_NOISE_N, _NOISE_G, _NOISE_DPS], [sensors, 3, 3])

    def footfall(foot: int, stride: Stride) -> _Footfall:
        style = styles[foot].varied(rng, 8 if stride.turn_deg else 1)
        strike_s = stride.start_s + foot * walker.right_delay_share * stride.moving_s
        return _Footfall(style, strike_s, walker.stance_share * stride.moving_s, stride)

    previous_right: _Footfall | None = None
    for stride in plan_strides(name, walk):
        if stride.start_s >= seconds:
            return
        start = max(math.ceil(stride.start_s * RATE_HZ), 0)
        times = np.arange(start, math.ceil(min(stride.end_s, seconds) * RATE_HZ)) / RATE_HZ
        right = footfall(RIGHT, stride)
        values = np.stack(
            [_render(footfall(LEFT, stride), stride.end_s, times), _render(right, None, times)], axis=1
        )
        if previous_right:
            early = times < right.strike_s
            values[early, RIGHT] = _render(previous_right, right.strike_s, times[early])
        previous_right = right
        strays = _STRAY_N * (rng.random((len(times), 2, sensors)) < _STRAY_CHANCE)
        values[..., :sensors] = values[..., :sensors] * walker.weight_n + offsets_n + strays
        values += rng.normal(0, noise, values.shape)
        values[..., :sensors] = np.maximum(values[..., :sensors], 0)
        yield Block(start, values)


def _render(footfall: _Footfall, next_strike_s: float | None, times: Floats) -> Floats:
    """(time, channel) of one foot from a strike to its next, if that is known yet."""
    rest_s, stance_s = footfall.stride.rest_s, footfall.stance_s
    since = times - footfall.strike_s
    resting = np.clip(since - stance_s / 2, 0, rest_s)  # a rest halts the foot in mid-stance
    since = since - resting
    both_feet_down = np.clip(np.minimum(resting, rest_s - resting) / _SETTLE_S, 0, 1)
    pressures = footfall.style.pressures(np.clip(since / stance_s, 0, 1)) * (1 - both_feet_down / 2)[:, None]

    cycle_s = (
        footfall.stride.moving_s if next_strike_s is None else next_strike_s - footfall.strike_s - rest_s
    )
    heel_off_s = _HEEL_OFF_SHARE * stance_s
    swing_s = cycle_s - heel_off_s
    swing = np.clip((since - heel_off_s) / swing_s, 0, 1)
    return np.hstack([pressures, footfall.style.motion(swing, footfall.stride.turn_deg / swing_s)])
