"""The SOURCE `sim:NAME`, with its options. The simulator itself is loaded only when one is used."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import FEET, LEFT, RATE_HZ, RIGHT, Block
from insole_device.vocabulary.traffic import Record

PREFIX = "sim:"
USUAL_SECONDS = 120
_OPTION = r",(?:(walk|seconds)=(\d{{1,9}})|(device)=({devices})|(foot)=(left|right))(?=,then=|$)"
_TURN_S = 15


@dataclass(frozen=True)
class Simulation:
    """The options of one `sim:` source."""

    name: str
    walk: int
    seconds: int | None
    device: str
    followers: tuple[str, ...] = ()
    feet: tuple[int, ...] = (LEFT, RIGHT)

    @classmethod
    def parse(cls, source: str) -> Self:
        from insole_device.simulator.firmware import FIRMWARES

        name, options = source.removeprefix(PREFIX), {}
        while option := re.search(_OPTION.format(devices="|".join(FIRMWARES)), name):
            key, value = filter(None, option.groups())
            name, options[key] = name[: option.start()] + name[option.end() :], value
        name, *followers = name.split(",then=")
        if not all(each and "=" not in each for each in (name, *followers)):
            raise InsoleError(
                f"cannot read {source!r}; write sim:NAME or sim:NAME,walk=2,seconds=30,device=orphe,foot=left"
            )
        seconds = int(options["seconds"]) if "seconds" in options else None
        return cls(
            name,
            int(options.get("walk", 1)),
            seconds,
            options.get("device", "brilliant-sole"),
            tuple(followers),
            (FEET.index(options["foot"]),) if "foot" in options else (LEFT, RIGHT),
        )

    def traffic(self, layout: Layout | None, usual_seconds: float = USUAL_SECONDS) -> Iterator[list[Record]]:
        from insole_device.simulator.firmware import FIRMWARES
        from insole_device.simulator.radio import transmit
        from insole_device.simulator.walk import simulate

        seconds = usual_seconds if self.seconds is None else self.seconds
        layout = layout or FIRMWARES[self.device].usual_layout
        stream = simulate(self.name, walk=self.walk, seconds=seconds, layout=layout)
        if self.followers:
            stream = replace(stream, blocks=self._in_turn(layout, seconds))
        return transmit(stream, self.device, feet=self.feet)

    def _in_turn(self, layout: Layout, seconds: float) -> Iterator[Block]:
        from insole_device.simulator.walk import simulate

        for turn, name in enumerate(itertools.cycle((self.name, *self.followers))):
            if turn * _TURN_S >= seconds:
                return
            walk = simulate(
                name, walk=self.walk, seconds=min(_TURN_S, seconds - turn * _TURN_S), layout=layout
            )
            yield from (Block(each.start + turn * _TURN_S * RATE_HZ, each.values) for each in walk.blocks)
