"""The SOURCE `sim:NAME`, with its options."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from insole_device.errors import InsoleError
from insole_device.layouts import Layout
from insole_device.simulator.firmware import FIRMWARES
from insole_device.simulator.radio import transmit
from insole_device.simulator.walk import simulate
from insole_device.traffic import Record

PREFIX = "sim:"
USUAL_SECONDS = 120
_OPTION = re.compile(rf",(?:(walk|seconds)=(\d{{1,9}})|(device)=({'|'.join(FIRMWARES)}))$")


@dataclass(frozen=True)
class Simulation:
    name: str
    walk: int
    seconds: int | None
    device: str

    @classmethod
    def parse(cls, source: str) -> Self:
        name, options = source.removeprefix(PREFIX), {}
        while option := _OPTION.search(name):
            name, options[option[1] or option[3]] = name[: option.start()], option[2] or option[4]
        if not name or "=" in name:
            raise InsoleError(
                f"cannot read {source!r}; write sim:NAME or sim:NAME,walk=2,seconds=30,device=orphe"
            )
        seconds = int(options["seconds"]) if "seconds" in options else None
        return cls(name, int(options.get("walk", 1)), seconds, options.get("device", "brilliant-sole"))

    def traffic(self, layout: Layout | None, usual_seconds: float = USUAL_SECONDS) -> Iterator[list[Record]]:
        seconds = usual_seconds if self.seconds is None else self.seconds
        layout = layout or FIRMWARES[self.device].usual_layout
        return transmit(simulate(self.name, walk=self.walk, seconds=seconds, layout=layout), self.device)
