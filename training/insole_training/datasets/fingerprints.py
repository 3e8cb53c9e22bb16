"""Knowing a walk again by its signal, whatever file it comes in.

No two walks vary alike from stride to stride. A pattern says, for a run of strides, whether each showed more
than the one before: on each channel, or in its duration. That holds in any unit and for any rising response.
A mark is a hash of one pattern. A few clear patterns from all over a walk are marked, and a walk in question
is searched for them at every stride, with its closest calls tried both ways.
"""

import base64
import hashlib
import math
from collections.abc import Collection, Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_training.datasets.strides import Strides
from insole_training.datasets.walks import Walk

_SCHEME = b"strides 1"
_MARK_BYTES = 9  # 12 characters; a search tries too many patterns for a shorter hash
_PREFIX = "~"  # no file digest has it
_AMOUNT_BITS, _RHYTHM_BITS = 64, 56
_AMOUNT_MARKS, _RHYTHM_MARKS = 8, 3  # for each foot
_CLOSE_CALLS = 8
_TIE = 1e-4  # of a channel's usual amount; rounding must not decide between equal strides
_MIN_MINORITY = 0.3  # of a pattern's bits; all walks set off and slow down alike
_MIN_VARIETY = 0.6  # see _is_telling
_REPEAT_STRIDES = 2


def marks_of(walks: Iterable[Walk]) -> tuple[str, ...]:
    """For `Manifest.walks`: the digest of each walk's file, and the marks of its signal."""
    return tuple(sorted({mark for walk in walks for mark in (walk.digest, *_signal_marks(walk))}))


def was_trained_on(walk: Walk, marks: Collection[str]) -> bool:
    """`marks` are a `Manifest.walks`. Older ones hold only digests of files."""
    if walk.digest in marks:
        return True
    known = {mark for mark in marks if mark.startswith(_PREFIX)}
    return bool(known) and not known.isdisjoint(_possible_marks(walk))


def _signal_marks(walk: Walk) -> Iterator[str]:
    """The clearest pattern of each section, so that any longer piece of the walk holds one."""
    for strides in walk.strides:
        for runs, count in _runs(strides):
            clearness = np.sort(np.abs(runs), axis=1)[:, :_CLOSE_CALLS].sum(axis=1)
            patterns = _patterns(runs)
            for section in np.array_split(np.arange(len(runs)), count):
                if len(section):
                    yield _mark(int(patterns[section[clearness[section].argmax()]]))


def _possible_marks(walk: Walk) -> Iterator[str]:
    for strides in walk.strides:
        for runs, _ in _runs(strides):
            patterns = _patterns(runs)[:, None]
            for bit in np.argsort(np.abs(runs), axis=1)[:, :_CLOSE_CALLS].T.astype(np.uint64):
                patterns = np.hstack([patterns, patterns ^ (np.uint64(1) << bit[:, None])])
            yield from map(_mark, patterns.ravel().tolist())


def _runs(strides: Strides) -> Iterator[tuple[Floats, int]]:
    """(run, bit) changes from stride to stride, with how many of these runs get a mark.

    The rhythm needs a long run, but outlasts a change of the sensors' number and places.
    """
    durations = np.diff(strides.times)[:, None]
    for values, bits, count in (
        (strides.amounts, _AMOUNT_BITS, _AMOUNT_MARKS),
        (durations, _RHYTHM_BITS, _RHYTHM_MARKS),
    ):
        channels = values.shape[1]
        changes = np.diff(values, axis=0) / np.maximum(np.median(values, axis=0), np.finfo(np.float32).tiny)
        if len(changes) >= math.ceil(bits / channels):
            runs = sliding_window_view(changes.ravel() - _TIE, bits)[::channels]
            yield runs[_is_telling(runs > 0, channels)], count


def _is_telling(rose: NDArray[np.bool_], channels: int) -> NDArray[np.bool_]:
    """Other walks share a pattern that is one-sided, or in which long and short strides just alternate."""
    share, lag = rose.mean(axis=1), _REPEAT_STRIDES * channels
    telling = np.minimum(share, 1 - share) >= _MIN_MINORITY
    if lag < rose.shape[1]:
        telling &= 2 * (rose[:, lag:] != rose[:, :-lag]).mean(axis=1) >= _MIN_VARIETY
    return np.asarray(telling)


def _patterns(runs: Floats) -> NDArray[np.uint64]:
    bits = (runs > 0).astype(np.uint64) << np.arange(runs.shape[1], dtype=np.uint64)
    return np.asarray(bits.sum(axis=1))


def _mark(pattern: int) -> str:
    digest = hashlib.blake2b(pattern.to_bytes(8), digest_size=_MARK_BYTES, person=_SCHEME).digest()
    return _PREFIX + base64.b64encode(digest).decode()
