"""Which pressure sensors answer to a finger, in any unit, over any offset, and whichever way they go."""

from collections.abc import Iterable

import numpy as np

from insole_device.vocabulary.samples import Block, Floats

_TICKS_A_LEVEL = 10  # a median over these leaves out spikes
_HOLE_TICKS = 50  # a press may go by in so long
_OVER_NOISE = 12
_SHARE_OF_BEST = 0.05  # less may be a neighbour's press, through the foam or the multiplexer


class PressCheck:
    """Follows both feet from one moment on. Its arrays are (foot, sensor)."""

    def __init__(self, sensors: int, from_tick: int) -> None:
        self._sensors, self._next_tick = sensors, from_tick
        shape = (2, sensors)
        self.has_holes = np.zeros(2, dtype=bool)  # whether a press of that foot may have been missed
        self._missing_ticks = np.zeros(2, dtype=int)
        self._unused = np.empty((0, *shape))
        self._rest, self._low, self._high, self._now = (np.full(shape, np.nan) for _ in range(4))
        self._change, self._levels = np.zeros(shape), np.zeros(shape)

    def take(self, blocks: Iterable[Block]) -> None:
        """Take new blocks, and pass over those that were given before."""
        new = [self._unused]
        for block in blocks:
            self.has_holes |= block.start - self._next_tick >= _HOLE_TICKS
            new.append(block.values[max(self._next_tick - block.start, 0) :, :, : self._sensors])
            self._next_tick = max(self._next_tick, block.end)
        values = np.concatenate(new)
        whole = len(values) - len(values) % _TICKS_A_LEVEL
        self._unused = values[whole:]
        for start in range(0, whole, _TICKS_A_LEVEL):
            self._take_level(values[start : start + _TICKS_A_LEVEL])

    @property
    def heard(self) -> list[bool]:
        """Whether each foot has sent anything."""
        return [bool(foot.any()) for foot in self._levels]

    @property
    def pressed(self) -> np.ndarray:
        spans = self._spans()
        return np.asarray(spans > _SHARE_OF_BEST * spans.max(initial=0))

    @property
    def glow(self) -> Floats:
        """How far each sensor is from its rest just now, from 0 to 1. Noise alone never glows."""
        away = np.nan_to_num(np.abs(self._now - self._rest))
        return np.asarray(np.where(self.pressed, away / (self._spans().max(initial=0) or 1), 0))

    def _take_level(self, values: Floats) -> None:
        self._now = np.median(values, axis=0)
        known = ~np.isnan(self._now)
        self._missing_ticks = np.where(known.any(axis=1), 0, self._missing_ticks + _TICKS_A_LEVEL)
        self.has_holes |= self._missing_ticks >= _HOLE_TICKS
        self._rest = np.where(np.isnan(self._rest), self._now, self._rest)
        self._low, self._high = np.fmin(self._low, self._now), np.fmax(self._high, self._now)
        self._change += np.where(known, np.abs(np.diff(values, axis=0)).mean(axis=0), 0)
        self._levels += known

    def _spans(self) -> Floats:
        """Return each sensor's range so far, or 0 where that is no more than noise."""
        spans, noise = np.nan_to_num(self._high - self._low), self._change / np.maximum(self._levels, 1)
        return np.asarray(np.where(spans > _OVER_NOISE * noise, spans, 0))
