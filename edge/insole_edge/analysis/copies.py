"""Finds recordings that hold the same walk, also when one was trimmed, resampled or put into other units.

No two walks vary alike from stride to stride. As in audio fingerprinting, each peak of a foot's load or speed
of rotation is a landmark, which depends on nothing but the second around it. Walks that share a pattern of
rises and falls over a few landmarks are candidates, and are copies if the sizes of those changes agree for
long. The patterns are sorted once, so no walk is ever compared with all the others.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Channels, Floats

Changes = NDArray[np.float32]
"""How one foot's signal changed since two landmarks before, as (landmark, moment), in shares of its range."""

MOMENTS = 6
_MOMENT_TICKS = np.linspace(-25, 25, MOMENTS)  # from the landmark
_SHAPE_TICKS, _PEAK_TICKS = 17, 71  # the two smoothings; the second leaves one peak a stride
_LEAST_PEAK = 0.2  # of the signal's range; standing still has no landmarks
_LEAST_CHANGE = 1e-4  # likewise; less is a signal that repeats exactly
_PATTERN_BITS, _SPARE_BITS = (20, 36), 6  # more patterns need more bits, or most would be shared by chance
_MOST_DISAGREEMENT = 0.15  # of the sum of two changes; unrelated ones have about 0.7
_LARGEST_TELLING_CHANGE = 4  # in usual ones; a walker sets off and turns alike each time
_AGREEING_LANDMARKS = 6


def changes_of(channels: Channels, values: Floats) -> Iterator[Changes]:
    """Yield the changes in (time, foot, channel) samples: of each foot's load, and of its rotation."""
    for foot in values.swapaxes(0, 1):
        signals = [foot[:, : channels.layout.sensors].sum(axis=1)] if channels.layout.sensors else []
        signals += [np.linalg.norm(foot[:, -3:], axis=1)] if channels.gyro else []
        for signal in signals:
            shapes = _shapes(signal[np.isfinite(signal)])
            changes = shapes[2:] - shapes[:-2]  # a slow stride has two landmarks, which always differ alike
            if len(changes) >= _AGREEING_LANDMARKS and np.median(np.abs(changes)) > _LEAST_CHANGE:
                yield changes.astype(np.float32)


def _shapes(signal: Floats) -> Floats:
    """Return the signal around each landmark, as (landmark, moment), in shares of its range."""
    if len(signal) < 2 * _PEAK_TICKS:
        return np.empty((0, MOMENTS))
    shape, coarse = (_smoothed(signal, ticks) for ticks in (_SHAPE_TICKS, _PEAK_TICKS))
    rises = np.diff(coarse)
    peaks = np.flatnonzero((rises[:-1] > 0) & (rises[1:] <= 0))
    peaks = peaks[(peaks >= _PEAK_TICKS // 2) & (peaks < len(signal) - _PEAK_TICKS)]
    span = np.ptp(np.percentile(shape, (1, 99))) or np.inf
    around = shape[peaks[:, None] + np.arange(-_PEAK_TICKS // 2 + 1, _PEAK_TICKS)]
    peaks = peaks[np.ptp(around, axis=1) > _LEAST_PEAK * span]
    between_ticks = peaks + 0.5 + rises[peaks] / (rises[peaks] - rises[peaks + 1])
    return np.asarray(np.interp(between_ticks[:, None] + _MOMENT_TICKS, np.arange(len(shape)), shape) / span)


def _smoothed(signal: Floats, ticks: int) -> Floats:
    window = np.hanning(ticks)
    return np.convolve(np.pad(signal, ticks // 2, "edge"), window / window.sum(), "valid")


def find_copies(walks: Sequence[Sequence[Changes]], digests: Sequence[str]) -> list[list[int]]:
    """Return the sets of two or more walks that are the same, by their places. Equal `digests` count too."""
    sets = DisjointSets(len(walks))
    first_with: dict[str, int] = {}
    for walk, digest in enumerate(digests):
        sets.join(walk, first_with.setdefault(digest, walk))
    series = [(walk, changes) for walk in first_with.values() for changes in walks[walk]]
    for one, other, shift in _candidates([changes for _, changes in series]):
        (walk, changes), (other_walk, other_changes) = series[one], series[other]
        if (
            sets.root(walk) != sets.root(other_walk)
            and _agreeing(changes, other_changes, shift) >= _AGREEING_LANDMARKS
        ):
            sets.join(walk, other_walk)
    return [members for members in sets.members() if len(members) > 1]


def _candidates(series: Sequence[Changes]) -> Iterator[list[int]]:
    """Yield two series that share a pattern, and how many landmarks later it comes in the first."""
    if not series:
        return
    bits = int(np.clip(sum(map(len, series)).bit_length() + _SPARE_BITS, *_PATTERN_BITS))
    by_series = [_patterns(changes, bits) for changes in series]
    starts = np.cumsum([0, *map(len, by_series)])
    patterns = np.concatenate(by_series)
    order = np.argsort(patterns, kind="stable")
    patterns = patterns[order]
    # Each is tried with its neighbour in that order alone, which links all copies in a chain.
    shared = np.flatnonzero(patterns[1:] == patterns[:-1])
    places = np.array([order[shared], order[shared + 1]])
    owners = np.searchsorted(starts, places, side="right") - 1
    landmarks = places - starts[owners]
    for candidate in np.unique(np.column_stack([*owners, landmarks[0] - landmarks[1]]), axis=0):
        yield candidate.tolist()


def _patterns(changes: Changes, bits: int) -> NDArray[np.int64]:
    """Return, for each landmark, whether the changes from there on are rises, as the bits of a number."""
    rises = sliding_window_view(changes.ravel() > 0, bits)[::MOMENTS]
    return np.asarray(rises @ (1 << np.arange(bits, dtype=np.int64)))


def _agreeing(one: Changes, other: Changes, shift: int) -> int:
    """Return the most landmarks in a row at which the two changed alike."""
    one, other = one[max(shift, 0) :], other[max(-shift, 0) :]
    one, other = one[: len(other)], other[: len(one)]
    one, other = (
        each / (np.sort(np.abs(each), axis=0)[len(each) // 2] + _LEAST_CHANGE) for each in (one, other)
    )
    sizes = np.abs(one).mean(axis=1) + np.abs(other).mean(axis=1)
    agrees = np.abs(one - other).mean(axis=1) < _MOST_DISAGREEMENT * sizes
    runs = np.cumsum(~agrees)
    return int(np.bincount(runs[agrees & (sizes < 2 * _LARGEST_TELLING_CHANGE)], minlength=1).max())


class DisjointSets:
    """Joins the numbers from 0 into sets (union-find)."""

    def __init__(self, count: int) -> None:
        self._parents = list(range(count))

    def root(self, member: int) -> int:
        parents = self._parents
        while parents[member] != member:
            parents[member] = parents[parents[member]]  # which shortens the way for the next time
            member = parents[member]
        return member

    def join(self, one: int, other: int) -> None:
        self._parents[self.root(one)] = self.root(other)

    def members(self) -> list[list[int]]:
        by_root: dict[int, list[int]] = {}
        for member in range(len(self._parents)):
            by_root.setdefault(self.root(member), []).append(member)
        return list(by_root.values())
