"""Which feet deliver: both, or one alone while the other is missing, constant or only noise."""

from collections.abc import Sequence

from insole_device.vocabulary.samples import LEFT, RATE_HZ, RIGHT

ABSENT_TICKS = 2 * RATE_HZ
IDLE_SHARE = 0.1  # of the walking foot's signal; a foot that is only dragged along shows far more
_IDLE_STRIDES = 2  # one may be a stumble, or a tap of the foot
_BOTH = (LEFT, RIGHT)


class Feet:
    """Tracks which feet deliver.

    Steps are cut from the foot `alone`, or from both if that is None. It changes only at a strike.

    Absences are told of the `watched` feet. A foot is gone until its first sample, and after 2 s without.
    """

    def __init__(self) -> None:
        self.alone: int | None = None
        self.watched: tuple[int, ...] = _BOTH
        self.missing_ticks = [ABSENT_TICKS, ABSENT_TICKS]
        self.last_missing = [-1, -1]
        self.last_strike: list[int | None] = [None, None]
        self._lone_strides = [0, 0]

    def is_gone(self, foot: int) -> bool:
        return self.missing_ticks[foot] >= ABSENT_TICKS

    @property
    def is_settled(self) -> bool:
        """Whether some foot delivers, and any other has long been gone."""
        return 0 in self.missing_ticks and not 0 < max(self.missing_ticks) <= ABSENT_TICKS

    def count_missing(self, tick: int, missing: Sequence[bool], ticks: int = 1) -> None:
        """Note which feet were missing for so many ticks, of which `tick` is the last."""
        for foot in _BOTH:
            self.missing_ticks[foot] = self.missing_ticks[foot] + ticks if missing[foot] else 0
            if missing[foot]:
                self.last_missing[foot] = max(self.last_missing[foot], tick)
        self._watch()

    def on_stride(self, foot: int, start: int, *, other_idle: bool) -> None:
        """Note that `foot` has struck again since `start`, and decide whether it walks alone."""
        other = 1 - foot
        self._lone_strides[foot] = self._lone_strides[foot] + 1 if other_idle else 0
        if self.last_strike[other] is None:
            lone = other_idle or self.is_gone(other)  # it has never walked, so there is nothing to wait for
        elif self.is_gone(other):
            lone = self.last_missing[foot] < start  # after a loss of both, it may be about to follow
        else:
            lone = self._lone_strides[foot] >= _IDLE_STRIDES
        if lone:
            self.alone = foot
        elif foot == self.alone and not other_idle and self._has_walked(other, start):
            self.alone = None
        self._watch()

    def _has_walked(self, foot: int, since: int) -> bool:
        strike = self.last_strike[foot]
        return strike is not None and self.last_missing[foot] < since <= strike

    def _watch(self) -> None:
        left_gone, right_gone = map(self.is_gone, _BOTH)
        if left_gone != right_gone:
            self.watched = (RIGHT,) if left_gone else (LEFT,)
        else:
            self.watched = _BOTH if self.alone is None else (self.alone,)
