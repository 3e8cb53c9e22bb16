"""Turns a cycle of any insole into the fixed-size arrays that an encoder takes."""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import MAX_SENSORS, Position
from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT, Floats, Modality
from insole_edge.model.foot_frame import foot_curves, rests
from insole_edge.model.motion import GYRO_CURVES, GYRO_UNIT_DPS, Motion
from insole_edge.steps.phases import counting, even_parts, interpolate, tared_pressure
from insole_edge.steps.types import Cycle

Inputs = dict[str, NDArray[np.float32]]
Points = Annotated[int, msgspec.Meta(ge=8, le=400)]
Alignment = Literal["cycle", "stance", "foot"]

TIMING_VALUES = 4
_UNITS: dict[Modality, float] = {"acc": 2.0, "gyro": GYRO_UNIT_DPS}  # g and deg/s; they bring walking near 1
_FOOT_WIDTH = 0.4  # of its length
_BLEND_DISTANCE = 0.07  # of the foot's length


class Preprocessing(Strict, frozen=True):
    """Turns cycles into an encoder's input.

    `positions` are the places under the foot at which the encoder expects pressure.

    With `alignment` "cycle" the points span the step, as in the paper. With "stance" each foot's pressure
    points span that foot's contact, so that a change of pace moves only `timing`, and the IMU's curves are
    those of `motion`. "foot" is the same, but with those of `foot_frame`.
    """

    modalities: Annotated[tuple[Modality, ...], msgspec.Meta(min_length=1)]
    positions: Annotated[tuple[Position, ...], msgspec.Meta(max_length=MAX_SENSORS)] = msgspec.field(
        name="sites"
    )
    points: Points
    alignment: Alignment

    @property
    def channel_counts(self) -> dict[Modality, int]:
        rotations = 3 if self.alignment == "cycle" else len(GYRO_CURVES)
        counts: dict[Modality, int] = {"pressure": len(self.positions), "acc": 3, "gyro": rotations}
        return {name: 2 * counts[name] for name in self.modalities}

    def __call__(self, cycles: Sequence[Cycle]) -> Inputs:
        """Return the `timing` as (step, 4), and each modality as (step, channel, point).

        The left foot's channels come first. A modality that is absent or dead is all zero.
        """
        inputs = self.blank(len(cycles))
        for index, cycle in enumerate(cycles):
            inputs["timing"][index] = _timing(cycle)
            alive = [name for name in self.modalities if name in cycle.alive]
            if "pressure" in alive:
                inputs["pressure"][index] = self._pressure(cycle)
            if moving := [name for name in _UNITS if name in alive]:
                for name, curves in zip(moving, self._motion(cycle, moving), strict=True):
                    inputs[name][index] = curves.reshape(-1, self.points)
        return inputs

    def blank(self, steps: int) -> Inputs:
        """Return zeros in the shape of so many steps' inputs."""
        inputs = {"timing": np.zeros((steps, TIMING_VALUES), dtype=np.float32)}
        for modality, channels in self.channel_counts.items():
            inputs[modality] = np.zeros((steps, channels, self.points), dtype=np.float32)
        return inputs

    def edges(self, cycle: Cycle, modality: Modality) -> list[Floats]:
        """Return, for each foot, the ticks between which its points lie. The cycle repeats."""
        ticks, shares = len(cycle.values), counting(self.points + 1) / self.points
        if self.alignment == "cycle":
            return [shares * ticks] * 2
        if modality == "pressure":
            right_stance = ticks - cycle.right_strike + cycle.right_off
            return [shares * cycle.left_off, cycle.right_strike + shares * right_stance]
        if self.alignment == "foot":
            return [rest + shares * ticks for rest in rests(_signals(cycle, ["gyro"]))]
        motion = _motion_of(cycle, [modality], self.points)
        return [motion.edges(foot) for foot in (LEFT, RIGHT)]

    def _pressure(self, cycle: Cycle) -> Floats:
        ticks, pressure = len(cycle.values), tared_pressure(cycle)
        if (sensors := cycle.channels.layout.positions) != self.positions:
            pressure = pressure.reshape(2 * ticks, -1) @ position_weights(sensors, self.positions)
            pressure = pressure.reshape(ticks, 2, -1) * (ticks / (pressure.sum() or 1))
        if self.alignment == "cycle":
            return interpolate(
                pressure.reshape(ticks, -1), (counting(self.points) + 0.5) / self.points * ticks
            ).T
        right = pressure[:, RIGHT]
        stances = (
            pressure[: cycle.left_off, LEFT],
            np.concatenate([right[cycle.right_strike :], right[: cycle.right_off]]),
        )
        return np.concatenate([stance.T @ even_parts(len(stance), self.points) for stance in stances])

    def _motion(self, cycle: Cycle, modalities: list[Modality]) -> list[Floats]:
        if self.alignment == "foot":
            if "gyro" not in cycle.alive:
                return [np.zeros((self.channel_counts["acc"], self.points))]
            acc, gyro = foot_curves(cycle, self.points)
            return [acc if name == "acc" else gyro for name in modalities]
        if self.alignment == "stance":
            return [curves for curves in _motion_of(cycle, modalities, self.points).curves() if len(curves)]
        signals, ticks = _signals(cycle, modalities), len(cycle.values)
        at = counting(self.points) * ticks / self.points
        curves = interpolate(signals.transpose(1, 0, 2).reshape(ticks, -1), at).T.reshape(-1, 6, self.points)
        return [each / _UNITS[name] for name, each in zip(modalities, curves, strict=True)]


def _signals(cycle: Cycle, modalities: list[Modality]) -> Floats:
    """Return both feet of each modality as (signal, time, axis)."""
    feet, columns = cycle.values.transpose(1, 0, 2), cycle.channels.columns
    return np.concatenate([feet[:, :, columns[name]] for name in modalities], dtype=np.float64)


def _motion_of(cycle: Cycle, modalities: list[Modality], points: int) -> Motion:
    return Motion(_signals(cycle, modalities), accs=2 if "acc" in modalities else 0, points=points)


def _timing(cycle: Cycle) -> list[float]:
    """Return the log of the step's duration, and its three inner events as shares of it."""
    ticks = len(cycle.values)
    return [
        math.log(ticks / RATE_HZ),
        cycle.right_off / ticks,
        cycle.right_strike / ticks,
        cycle.left_off / ticks,
    ]


def distances(first: Sequence[Position], second: Sequence[Position]) -> Floats:
    """Return the (first, second) distances between positions under a foot, in foot lengths."""
    offsets = (np.array(first)[:, None] - np.array(second)) * [_FOOT_WIDTH, 1]
    return np.asarray(np.linalg.norm(offsets, axis=2))


@functools.lru_cache(maxsize=32)
def position_weights(sensors: tuple[Position, ...], positions: tuple[Position, ...]) -> Floats:
    """Return (sensor, position) weights. A position reads the sensor on it, or a blend of the nearest."""
    gaps = distances(sensors, positions)
    weights = np.exp(-0.5 * (gaps**2 - gaps.min(axis=0) ** 2) / _BLEND_DISTANCE**2)
    coincide = gaps < 1e-6
    weights = np.where(coincide.any(axis=0), coincide, weights)
    return np.asarray(weights / weights.sum(axis=0))
