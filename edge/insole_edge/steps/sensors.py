"""Pressure sensors that do not work, judged by their signals in any unit and over any offset.

A working sensor follows the walk: it shows the same curve in each step, or at least rests during the swing.
Noise, drift and a floating input do neither, however large they are.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import FEET, LEFT, RIGHT, Floats
from insole_edge.events.status import SensorFaultFields, SensorStatus
from insole_edge.steps.types import Cycle

MIN_STEPS = 8  # with fewer, drift can pass for a curve
_MAX_STEPS = 40  # more would cost time and tell nothing new
_STANCE_PARTS, _SWING_PARTS = 10, 5
_MIN_REPEATED_SHARE = 0.45  # of the variance; chance gives one over the number of steps
_MIN_STANCE_OVER_SWING = 6  # in spread, for a sensor that is loaded only now and then
_MAX_DRIFT_SHARE = 0.4  # of the curve's range, in one step
_ROUNDING = 1e-6  # of a reading; float32 is no finer
_FLICKER_SHARE = 0.005  # of the largest sensor's range; a quiet converter may flicker only in stance
_WEAK_SHARE, _WEAK_SHARE_OF_ARCH = 0.1, 0.04  # of the usual sensor's range
_ARCH_ACROSS, _ARCH_ALONG = 0.35, (0.35, 0.6)  # the inner arch, which some feet never press down
_FLOATING_SHARE = 0.15  # likewise; a converter's noise stays below it
_STUCK_LEVEL = 0.75  # of the way from the working sensors' rest to their usual peak


class Condition(StrEnum):
    """What is wrong with a sensor."""

    DEAD = "dead"
    STUCK = "stuck"
    FLOATING = "floating"
    WEAK = "barely responds"


@dataclass(frozen=True)
class SensorFault:
    """One faulty pressure sensor.

    `sensor` counts from 0. `foot` is None for steps of one insole that do not say which it was.
    """

    foot: int | None
    sensor: int
    condition: Condition

    @property
    def tells_nothing(self) -> bool:
        return self.condition != Condition.WEAK

    @property
    def name(self) -> str:
        """The sensor's name, numbered as in a plain recording's header."""
        return f"p{self.sensor + 1}" if self.foot is None else f"{FEET[self.foot]} p{self.sensor + 1}"

    def fields(self) -> SensorFaultFields:
        """Return the fault as it appears in JSON."""
        foot = None if self.foot is None else FEET[self.foot]
        return {"foot": foot, "sensor": f"p{self.sensor + 1}", "condition": self.condition.value}

    def __str__(self) -> str:
        return f"{self.name} is {self.condition}" if self.tells_nothing else f"{self.name} {self.condition}"


def find_faults(cycles: Sequence[Cycle]) -> list[SensorFault]:
    """Return the faulty sensors of each foot that has pressure in at least `MIN_STEPS` of these steps."""
    if cycles and cycles[0].channels.layout.is_grid:
        return []  # many of its cells lie beside the foot
    strides: dict[int | None, list[Floats]] = {LEFT: [], RIGHT: [], None: []}
    for index in np.linspace(0, len(cycles) - 1, min(len(cycles), _MAX_STEPS)).round().astype(int):
        for foot, stride in _strides(cycles[index]):
            strides[foot].append(stride)
    return [
        SensorFault(foot, sensor, condition)
        for foot, of_foot in strides.items()
        if len(of_foot) >= MIN_STEPS
        for sensor, condition in _judge(np.array(of_foot), cycles[0].channels.layout)
    ]


def describe_faults(faults: Sequence[SensorFault]) -> str:
    """Describe the faults and the next thing to do in one line, which is empty if there are none."""
    if not faults:
        return ""
    if any(fault.tells_nothing for fault in faults):
        advice = "check the wiring and the sensors, and enroll again after a repair"
    else:
        advice = "that is usual under the arch; elsewhere, check that the insole lies flat, and its wiring"
    return f"{', '.join(map(str, faults))}; {advice}"


def fault_facts(cycles: Sequence[Cycle]) -> SensorStatus:
    """Return the fields that `inspect` and `status` share."""
    faults = find_faults(cycles)
    facts = SensorStatus(sensor_faults=[fault.fields() for fault in faults])
    if faults:
        facts["sensor_warning"] = describe_faults(faults)
    return facts


def _strides(cycle: Cycle) -> Iterator[tuple[int | None, Floats]]:
    """Yield each measured foot's (part, sensor) mean pressure over equal parts of its stance and swing."""
    pressure = cycle.values[:, :, : cycle.channels.layout.sensors].astype(float)
    if not pressure.size:
        return
    left, right = pressure[:, LEFT], np.roll(pressure[:, RIGHT], -cycle.right_strike, axis=0)
    feet: list[tuple[int | None, Floats, int]] = [(cycle.foot, left, cycle.left_off)]
    # A stored step of one foot may not say so, but its copy gives it away.
    if cycle.foot is None and not np.array_equal(left, right):
        right_off = len(right) - cycle.right_strike + cycle.right_off
        feet = [(LEFT, left, cycle.left_off), (RIGHT, right, right_off)]
    for foot, samples, off in feet:
        if off >= _STANCE_PARTS and len(samples) - off >= _SWING_PARTS and np.isfinite(samples).all():
            stance = np.arange(_STANCE_PARTS) * off // _STANCE_PARTS
            swing = off + np.arange(_SWING_PARTS + 1) * (len(samples) - off) // _SWING_PARTS
            bounds = np.concatenate([stance, swing])
            yield foot, np.add.reduceat(samples, bounds[:-1]) / np.diff(bounds)[:, None]


def _judge(strides: Floats, layout: Layout) -> Iterator[tuple[int, Condition]]:
    """Yield the faulty sensors in one foot's (step, part, sensor) pressures."""
    follows = _repeats(strides) | _rests_in_swing(strides)
    if not follows.any():
        return
    lows, highs = np.median(strides.min(axis=1), axis=0), np.median(strides.max(axis=1), axis=0)
    ranges, spans = np.ptp(strides.mean(axis=0), axis=0), np.ptp(strides, axis=(0, 1))
    usual_range = np.median(ranges[follows])
    stuck_level = np.median(lows[follows]) + _STUCK_LEVEL * np.median((highs - lows)[follows])
    for sensor, (across, along) in enumerate(layout.positions):
        under_arch = across < _ARCH_ACROSS and _ARCH_ALONG[0] < along < _ARCH_ALONG[1]
        if follows[sensor]:
            if ranges[sensor] < (_WEAK_SHARE_OF_ARCH if under_arch else _WEAK_SHARE) * usual_range:
                yield sensor, Condition.WEAK
        elif spans[sensor] > _FLOATING_SHARE * usual_range:
            yield sensor, Condition.FLOATING
        elif lows[sensor] > stuck_level:
            yield sensor, Condition.STUCK
        else:
            # No signal tells a dead sensor from one that is never loaded.
            yield sensor, Condition.WEAK if under_arch else Condition.DEAD


def _repeats(strides: Floats) -> NDArray[np.bool_]:
    """Say whether the mean curve explains much of each sensor's variance."""
    curves = strides - strides.mean(axis=1, keepdims=True)
    repeated, whole = (curves.mean(axis=0) ** 2).mean(axis=0), (curves**2).mean(axis=(0, 1))
    varies = np.ptp(strides, axis=1).max(axis=0) > _ROUNDING * np.abs(strides).max(axis=(0, 1))
    # Steady drift repeats too, as a ramp; but unlike a load it is not gone by the next step.
    drift = np.abs(np.median(np.diff(strides.mean(axis=1), axis=0), axis=0))
    returns = drift < _MAX_DRIFT_SHARE * np.ptp(curves.mean(axis=0), axis=0)
    return np.asarray(varies & returns & (repeated > _MIN_REPEATED_SHARE * whole))


def _rests_in_swing(strides: Floats) -> NDArray[np.bool_]:
    """Say whether each sensor strays far more under the foot's load than in mid-swing."""
    swing = strides[:, _STANCE_PARTS + 1 : -1]
    rest = np.median(swing, axis=(0, 1))
    in_stance, in_swing = (
        np.sqrt(((part - rest) ** 2).mean(axis=(0, 1))) for part in (strides[:, :_STANCE_PARTS], swing)
    )
    spans = np.ptp(strides, axis=(0, 1))
    return np.asarray(
        (in_stance > _MIN_STANCE_OVER_SWING * in_swing) & (spans > _FLICKER_SHARE * spans.max())
    )
