"""Why a source gave too few usable steps, and what to do about it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from insole_device.vocabulary.samples import FEET, RATE_HZ, Block, Stream
from insole_device.vocabulary.visible_text import visible

_SHORTEST_S = 8  # no walk has enough steps in less
_MOST_MISSING = 0.15
_NEARLY_ALL, _MANY_STEPS = 0.8, 8


class Adviser:
    """Watches `stream` pass, so that the walk is only blamed where it is the cause."""

    def __init__(self, stream: Stream) -> None:
        self.stream = replace(stream, blocks=self._watched(stream.blocks))
        self._ticks, self._present = 0, np.zeros(len(FEET), dtype=int)
        self._first: np.ndarray | None = None
        self._varies = False

    def _watched(self, blocks: Iterator[Block]) -> Iterator[Block]:
        for block in blocks:
            self._ticks = block.end
            self._present += np.isfinite(block.values).any(axis=2).sum(axis=0)
            if not self._varies and len(block.values):
                self._first = (
                    block.values[0] if self._first is None else np.fmax(self._first, block.values[0])
                )
                self._varies = bool((np.abs(block.values - self._first) > 0).any())
            yield block

    @property
    def feet(self) -> list[int]:
        """Those that have had any values so far."""
        return [int(foot) for foot in np.flatnonzero(self._present)]

    def advice(self, walk_s: int, unusable: Counter[str]) -> str:
        """Return a sentence on the likeliest cause. `unusable` counts the steps by their reasons."""
        return self.fault(walk_s, unusable) or f"Walk about {walk_s} s in a straight line"

    def fault(self, walk_s: int, unusable: Counter[str]) -> str | None:
        """Return a sentence on what is wrong with the source itself, if anything seems to be."""
        if self.stream.notes.doubts:
            return f"The likely cause is this. {'. '.join(self.stream.notes.doubts)}"
        if not self._present.any():
            return "It has no values; check the insoles, or the export"
        if not self._varies:
            return (
                "Its values never change; check the insoles, and with insole inspect how its columns are read"
            )
        if self._ticks < _SHORTEST_S * RATE_HZ and self.stream.age_s is None:
            return f"It lasts only {self._ticks / RATE_HZ:.1f} s; record about {walk_s} s of walking"
        missing = 1 - self._present[self._present > 0].min() / self._ticks
        if missing > _MOST_MISSING or 2 * unusable["gap"] > max(unusable.total(), 2):
            return f"Too many samples are missing ({missing:.0%} of one foot's); check the link or the logger"
        layout = self.stream.channels.layout
        if layout.sensors and unusable["shuffling"] > max(_NEARLY_ALL * unusable.total(), _MANY_STEPS):
            return (
                f"If the feet were lifted, the sensors may not lie as in layout {visible(layout.name)} "
                "(see --layout), or may fall with load (pressure_scale = -1 under [text])"
            )
        return None
