"""What the drivers of home-built boards share: all that does not depend on text or bytes."""

from collections.abc import Iterator
from dataclasses import replace

from insole_device.columns.plan import ColumnPlan
from insole_device.drivers.base import Action, Counts, Driver, Subscribe, Write
from insole_device.vocabulary.board_format import BoardFormat, as_bytes
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Channels
from insole_device.vocabulary.traffic import LinkInfo

SAMPLES, COMMANDS = 0, 1
MAX_MAGNITUDE = 1e20


class Board(Driver):
    """A driver that follows a table of the settings."""

    def __init__(self, info: LinkInfo, counts: Counts | None, described: BoardFormat) -> None:
        super().__init__(info, counts)
        named = (described.characteristic, described.start_characteristic)
        self.characteristics = [each if isinstance(each, str) else each[0] for each in named]
        self.other_uuids = dict(each for each in named if not isinstance(each, str))
        self.rate_hz = described.rate_hz
        self._start = as_bytes(described.start)
        # The name is part of an enrolment, so it is the same for text and bytes.
        self.layout = Layout("text", described.positions) if described.positions else info.layout

    def start(self, unix_s: float) -> Iterator[Action]:
        yield Subscribe(SAMPLES)
        yield from self.remind()

    def remind(self) -> Iterator[Action]:
        if self._start:
            yield Write(COMMANDS, self._start)

    def why_silent(self) -> str:
        if self._start:
            return f"it does not answer to {self._start!r}; check start in the settings, and its line ending"
        return "check that the insole is sending, and whether it needs start in the settings"

    def channels_of(self, plan: ColumnPlan) -> Channels:
        channels = plan.channels(self.layout, self.info.address)
        if self.layout is None:  # the positions are a guess, and it is not the hardware of that name
            return replace(channels, layout=Layout(channels.layout.name, channels.layout.positions))
        return channels
