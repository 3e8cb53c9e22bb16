"""What kind of insoles some steps came from, as far as that changes how impostors score."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

import numpy as np

from insole_device.vocabulary.formats import Strict
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import Modality
from insole_device.vocabulary.visible_text import visible
from insole_edge.steps.sensors import MIN_STEPS, find_faults
from insole_edge.steps.types import Cycle

_COARSE_SHARE = 0.7  # of loaded samples that equal the one before; holding each sample twice gives 0.5
_SILENT_IF_COARSE = 2  # sensors that some wearers never load enough to show


class Hardware(Strict, frozen=True):
    """A kind of insoles, as its signals show it.

    `coarse` pressure has only a few levels. `dead_sensors` counts the worse foot's that tell nothing.
    """

    layout: Layout
    modalities: tuple[Modality, ...]
    coarse: bool = False
    dead_sensors: int = 0

    @classmethod
    def of(cls, cycles: Sequence[Cycle]) -> Self:
        """Judge the insoles by their steps. A modality counts if it is alive in most of those."""
        channels = cycles[0].channels
        alive = tuple(
            name for name in channels.columns if 2 * sum(name in each.alive for each in cycles) > len(cycles)
        )
        if "pressure" not in alive:
            return cls(channels.layout, alive)
        pressure = np.concatenate([cycle.values[:, :, : channels.layout.sensors] for cycle in cycles])
        loaded = pressure > pressure.min(axis=0)
        coarse = (pressure[1:] == pressure[:-1])[loaded[1:]].mean() > _COARSE_SHARE
        if len(cycles) < MIN_STEPS:  # too few to tell noise from a load, so only constant sensors count
            dead = int((~loaded.any(axis=0)).sum(axis=1).max())
        else:
            by_foot = Counter(fault.foot for fault in find_faults(cycles) if fault.tells_nothing)
            dead = max(by_foot.values(), default=0)
        return cls(channels.layout, alive, bool(coarse), dead)

    @property
    def working_sensors(self) -> int:
        return self.layout.sensors - self.dead_sensors

    def same_kind(self, other: "Hardware") -> bool:
        """Compare all but the dead sensors: on coarse insoles, which ones respond depends on the wearer."""
        has_same_signals = self.modalities == other.modalities and self.coarse == other.coarse
        return has_same_signals and self.layout.same_as(other.layout)

    def covers(self, other: "Hardware", more_dead: int = 0) -> bool:
        """Say whether what was measured on these insoles holds for the other ones."""
        allowed = self.dead_sensors + more_dead + (_SILENT_IF_COARSE if self.coarse else 0)
        return self.same_kind(other) and other.dead_sensors <= allowed

    def __str__(self) -> str:
        traits: list[str] = list(self.modalities)
        if self.coarse:
            traits.append("few levels")
        if self.dead_sensors:
            traits.append(f"{self.dead_sensors} of a foot's sensors dead")
        return f"{visible(self.layout.name)}: {', '.join(traits)}"
