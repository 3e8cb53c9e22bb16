"""Watching a source's first strides, to put right what is certainly wrong and to name what may be."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from insole_device.receiving.plausibility import Finding, judge
from insole_device.vocabulary.errors import warn
from insole_device.vocabulary.samples import RATE_HZ, Block, Channels, Floats, Notes, Stream

_WINDOW_TICKS, _EVERY_TICKS = 6 * RATE_HZ, 2 * RATE_HZ
_WINDOWS_TO_SETTLE = 4  # of walking
_WINDOWS_TO_DOUBT = 3
_LOOK_AHEAD_VALUES = 500_000


class SignalCheck:
    """Judges the last seconds at fixed ticks, so that how the samples are batched changes nothing."""

    def __init__(self, source: str, channels: Channels, notes: Notes) -> None:
        self.scales: Floats | None = None
        self._source, self._channels, self._notes = source, channels, notes
        self._windows_left = 0 if channels.layout.is_grid else _WINDOWS_TO_SETTLE
        self._window = np.full((_WINDOW_TICKS * (not self.is_settled), 2, channels.width), np.nan)
        self._due = _EVERY_TICKS
        self._doubted: Counter[str] = Counter()
        self._corrected: set[str | None] = set()

    @property
    def is_settled(self) -> bool:
        return self._windows_left <= 0

    def push(self, block: Block) -> list[Block]:
        """A correction holds from when it is found. It breaks the stream, as a lost link does."""
        blocks = []
        while not self.is_settled and block.end >= self._due:
            if block.start >= self._due + _WINDOW_TICKS:  # after a silence
                self._window[:], self._due = np.nan, (block.start // _EVERY_TICKS + 1) * _EVERY_TICKS
                continue
            count = max(self._due - block.start, 0)
            first = self._keep(Block(block.start, block.values[:count]))
            block = replace(block, start=block.start + count, values=block.values[count:])
            blocks += [first] * bool(count)
            if self.look():
                blocks.append(Block(block.start, block.values[:0], link_lost=True))
            self._window = np.roll(self._window, -_EVERY_TICKS, axis=0)
            self._window[-_EVERY_TICKS:], self._due = np.nan, self._due + _EVERY_TICKS
        return [*blocks, self._keep(block)]

    def scaled(self, block: Block) -> Block:
        return block if self.scales is None else replace(block, values=block.values * self.scales)

    def look(self, *, is_the_end: bool = False) -> bool:
        """Whether that led to a correction."""
        measured = np.flatnonzero(np.isfinite(self._window).any(axis=(1, 2)))
        if not len(measured):
            return False
        window, has_corrected = self._window[measured[0] : measured[-1] + 1], False
        while True:
            is_walking, findings = judge(
                self._channels, window if self.scales is None else window * self.scales
            )
            if not findings or not self._correct(findings[0]):
                break
            has_corrected = True
        self._windows_left -= is_walking
        for text in (each.text for each in findings if not each.factor):
            kind = "".join(letter for letter in text if letter.isalpha())
            self._doubted[kind] += 1
            if self._doubted[kind] == _WINDOWS_TO_DOUBT or (is_the_end and self._doubted[kind] == 2):
                self._notes.doubt(f"{self._source}: {text}")
        return has_corrected

    def _keep(self, block: Block) -> Block:
        if not self.is_settled and len(block.values):
            start = block.start - self._due + _WINDOW_TICKS
            self._window[start : start + len(block.values)] = block.values
        return self.scaled(block)

    def _correct(self, finding: Finding) -> bool:
        if finding.modality is None or finding.modality in self._corrected:
            return False
        self._corrected.add(finding.modality)
        self.scales = np.ones(self._channels.width) if self.scales is None else self.scales.copy()
        self.scales[self._channels.columns[finding.modality]] = finding.factor
        self._notes.corrections.append(finding.text)
        warn(f"{self._source}: {finding.text}")
        return True


def corrected(source: str, stream: Stream) -> Stream:
    """For a file, which can be read ahead: a correction holds from its first sample."""
    check = SignalCheck(source, stream.channels, stream.notes)

    def blocks() -> Iterator[Block]:
        ahead: list[Block] = []
        values = 0
        for block in stream.blocks:
            ahead.append(block)
            check.push(block)
            values += block.values.size + 100
            if check.is_settled or values > _LOOK_AHEAD_VALUES:
                break
        else:
            check.look(is_the_end=True)
        while ahead:
            yield check.scaled(ahead.pop(0))
        for block in stream.blocks:
            yield from check.push(block)

    return replace(stream, blocks=blocks())


def corrected_live(source: str, stream: Stream) -> Stream:
    check = SignalCheck(source, stream.channels, stream.notes)
    return replace(stream, blocks=itertools.chain.from_iterable(map(check.push, stream.blocks)))
