"""What some seconds of signals show about their own units, direction, rate and clocks."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from insole_device.columns.units import DEGREES_A_RADIAN, STANDARD_GRAVITY
from insole_device.vocabulary.samples import FEET, RATE_HZ, Channels, Floats, Modality

_FEWEST_TICKS = 2 * RATE_HZ
_LAGS = np.arange(20, 330)  # the strides that are looked for, in ticks
_RHYTHM = 0.5  # the least correlation of a stride with the next
_FASTEST_STRIDE_S, _SLOWEST_STRIDE_S = 0.6, 2.6
_ONE_G = {
    "m/s²": STANDARD_GRAVITY,
    "mg": 1000,
    "mm/s²": 1000 * STANDARD_GRAVITY,
    **{f"counts of 1/{1 << bits} g": 1 << bits for bits in (8, 11, 12, 13, 14)},
}
_NEAR = 0.08  # of one g, for a sensor that was never calibrated
_SWING_G = 0.4  # a swinging foot's acceleration is at least so far off gravity
_STANDING_G = 0.1  # and a standing one's varies by less than this
# A swing peaks at 100 to 1,000 deg/s.
_PEAKS = {"rad/s": (1.2, 20, DEGREES_A_RADIAN), "mdps": (80_000, 1_200_000, 1e-3)}
_MOST_DEGREES = 2500
_AT_AN_END = 0.07  # of the load's range
_SHORTEST_SWING_SHARE = 0.15
_LEAST_RHYTHM_SHARE = 0.15  # of a signal's variance, at the stride's own frequency
_MOST_LAG_SHARE = 0.11  # of a stride; the limps of people after a stroke came to 0.07


class Finding(NamedTuple):
    """With a `factor`, the cause is certain, and that puts the modality right."""

    text: str
    modality: Modality | None = None
    factor: float | None = None


class Verdict(NamedTuple):
    """Only walking shows whether the signals are plausible."""

    is_walking: bool
    findings: list[Finding]


def judge(channels: Channels, values: Floats) -> Verdict:
    """`values` are (tick, foot, channel). A finding with a factor comes alone, as it changes the others."""
    parts = {name: _by_foot(values[:, :, columns]) for name, columns in channels.columns.items()}
    if gravity := _gravity(parts.get("acc", {})):
        return Verdict(False, [gravity])
    leading = parts.get("pressure") or parts.get("gyro") or {}
    loads = {foot: _load(each) if "pressure" in parts else _norm(each) for foot, each in leading.items()}
    strides = {foot: stride for foot, load in loads.items() if (stride := _stride_s(load))}
    findings = list(_rotation(parts.get("gyro", {}), parts.get("acc", {}), has_rhythm=bool(strides)))
    if strides:
        findings += _silent_foot(values, list(strides))
    if strides and "pressure" in parts:
        findings += _direction([loads[foot] for foot in strides], channels.layout.sensors)
        findings += _pace(list(strides.values()))
    if strides and len(loads) == len(FEET) and not findings:  # a foot that falls with load looks late too
        findings += _clock_offset(np.array(list(loads.values())), min(strides.values()))
    certain = [each for each in findings if each.factor]
    return Verdict(bool(strides), certain[:1] or findings)


def _by_foot(values: Floats) -> dict[int, Floats]:
    """Of the feet that delivered most of the time, with any hole filled by the sample before it."""
    feet = {}
    for foot in range(len(FEET)):
        whole = np.asarray(np.isfinite(values[:, foot]).all(axis=1))
        if whole.sum() >= max(_FEWEST_TICKS, 0.6 * len(whole)):
            latest = np.maximum.accumulate(np.where(whole, np.arange(len(whole)), whole.argmax()))
            feet[foot] = values[latest, foot]
    return feet


def _norm(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=1))


def _load(pressure: Floats) -> Floats:
    """From 0, when every sensor is at its lowest, to 1, when every one is at its highest."""
    low, high = np.percentile(pressure, (3, 97), axis=0)
    return np.asarray((pressure - low).sum(axis=1) / max((high - low).sum(), 1e-12))


def _stride_s(signal: Floats) -> float | None:
    """The shortest time after which the signal repeats itself, if it does."""
    signal = signal - signal.mean()
    lags, energy = _LAGS[0.55 * len(signal) > _LAGS], signal @ signal / len(signal)
    if energy < 1e-12:
        return None
    likeness = np.correlate(signal, signal, "full")[len(signal) - 1 + lags] / (len(signal) - lags) / energy
    peaks = (likeness[1:-1] >= np.maximum(likeness[:-2], likeness[2:])) & (
        np.minimum.accumulate(likeness)[1:-1] < 0
    )
    heights = np.where(peaks, likeness[1:-1], 0)
    best = heights.max()
    return float(lags[1 + np.argmax(heights > 0.7 * best)] / RATE_HZ) if best > _RHYTHM else None


def _gravity(feet: dict[int, Floats]) -> Finding | None:
    """A foot on the ground feels one g, and nothing else."""
    rests = []
    for acceleration in feet.values():
        change = np.convolve(_norm(np.diff(acceleration, axis=0)), np.ones(9), "same")
        low, middle, high = np.percentile(
            _norm(acceleration)[1:][change <= np.percentile(change, 20)], (25, 50, 75)
        )
        rests.append(middle if high - low < 2 * _NEAR * middle else math.nan)
    for unit, one_g in _ONE_G.items():
        if rests and all(abs(rest / one_g - 1) < _NEAR for rest in rests):
            return Finding(f"the acceleration is in {unit}, and is turned into g", "acc", 1 / one_g)
    return None


def _rotation(
    feet: dict[int, Floats], accelerations: dict[int, Floats], *, has_rhythm: bool
) -> Iterator[Finding]:
    norms = list(map(_norm, accelerations.values()))
    if has_rhythm and norms and (usual := min(map(np.median, norms))) > 20:
        yield Finding(
            f"the acceleration is about {usual:.3g} where it should be 1 g; set acc_scale under [text]"
        )
        return
    peak = max((float(np.percentile(_norm(each), 98)) for each in feet.values()), default=0)
    swings = any(np.percentile(np.abs(norm - 1), 95) > _SWING_G and np.median(norm) < 2 for norm in norms)
    # A standing foot sways a little too, and its gyroscope's bias is as large as a swing in rad/s.
    stands = norms and all(np.ptp(np.percentile(norm, (5, 95))) < _STANDING_G for norm in norms)
    if not has_rhythm or not peak or stands:
        return
    for unit, (least, most, factor) in _PEAKS.items():
        if least < peak < most:
            if (
                swings
                or (not norms and all(map(_rests_between_swings, feet.values())))
                or peak > _MOST_DEGREES
            ):
                yield Finding(f"the rotation is in {unit}, and is turned into deg/s", "gyro", factor)
            else:
                yield Finding(
                    f"the rotation peaks at {peak:.2g}, too little for deg/s; if it is in {unit}, "
                    "say so in its "
                    f"heading, or set gyro_scale = {factor:.4g} under [text]"
                )
            return
    if peak > _MOST_DEGREES:
        yield Finding(
            f"the rotation peaks at {peak:.0f}, too much for deg/s; set gyro_scale under [text] to "
            "the deg/s of "
            "one count"
        )


def _rests_between_swings(rotation: Floats) -> bool:
    """Unlike a sway, which never rests, and a tremor, which is faster."""
    rest, swing = np.percentile(_norm(rotation), (20, 98))
    return bool(rest < 0.12 * swing and (_stride_s(_norm(rotation)) or 0) > _FASTEST_STRIDE_S / 2)


def _direction(loads: list[Floats], sensors: int) -> Iterator[Finding]:
    """In a swing all sensors rest together, while under load they peak one after another."""
    at_top, at_bottom = (
        np.array([load > 1 - _AT_AN_END for load in loads]),
        np.array([load < _AT_AN_END for load in loads]),
    )
    tops, bottoms = at_top.mean(axis=1), at_bottom.mean(axis=1)
    falls, rises = (
        first > np.maximum(_SHORTEST_SWING_SHARE, 4 * second)
        for first, second in ((tops, bottoms), (bottoms, tops))
    )
    if falls.any() and rises.any() and sensors > 2:
        yield Finding(
            f"the {FEET[falls.argmax()]} foot's pressure falls with load, but not the other's; wire "
            "both alike"
        )
    if tops.min() < _SHORTEST_SWING_SHARE or (len(loads) > 1 and _together(at_top) > 0.02):
        return
    if (bottoms < 0.4 * tops).all() and sensors > 2 and tops.max() < 0.5:
        yield Finding("the pressure falls with load, and is turned over", "pressure", -1)
    elif len(loads) > 1 and (bottoms < tops).all() and _together(np.array(loads) < 0.6) > 0.05:
        yield Finding("the pressure seems to fall with load; if so, set pressure_scale = -1 under [text]")


def _together(feet: NDArray[np.bool_]) -> float:
    return float(feet.all(axis=0).mean())


def _pace(strides_s: list[float]) -> Iterator[Finding]:
    if max(strides_s) < _FASTEST_STRIDE_S or min(strides_s) > _SLOWEST_STRIDE_S:
        pace = "fast" if strides_s[0] < _FASTEST_STRIDE_S else "slow"
        yield Finding(
            f"the strides are too {pace} for a walk, so the rate may be wrong; check the time's unit, or "
            "time_unit and rate_hz under [text]"
        )


def _clock_offset(signals: Floats, stride_s: float) -> Iterator[Finding]:
    """In a walk, the right foot's signal does what the left one's does half a stride later."""
    wave = np.exp(1j * math.tau * np.arange(signals.shape[1]) / (stride_s * RATE_HZ))
    left, right = harmonics = (signals - signals.mean(axis=1, keepdims=True)) @ wave / len(wave)
    if (2 * np.abs(harmonics) ** 2 <= _LEAST_RHYTHM_SHARE * signals.var(axis=1)).any():
        return
    lag_share = float(np.angle(-right * left.conjugate())) / math.tau
    if abs(lag_share) > _MOST_LAG_SHARE:
        yield Finding(
            f"the feet's clocks seem offset: the {'right' if lag_share > 0 else 'left'} foot's steps come "
            f"about {abs(lag_share) * stride_s:.1f} s late. Unless the walker limps so, put both feet on "
            "one clock"
        )


def _silent_foot(values: Floats, walking: list[int]) -> Iterator[Finding]:
    for foot in set(range(len(FEET))) - set(walking):
        measured = values[np.isfinite(values[:, foot]).all(axis=1), foot]
        if len(measured) > _FEWEST_TICKS and (measured == measured[0]).all():
            yield Finding(f"the {FEET[foot]} foot's values never change; check that insole and its wiring")
