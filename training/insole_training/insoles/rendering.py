"""Recorded walks through modelled insoles and the gateway's segmenter."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_device.receiving.signal_correction import corrected
from insole_device.sources import open_source
from insole_device.vocabulary.errors import InsoleError, InsoleWarning
from insole_device.vocabulary.samples import Block, Channels, Floats, Stream
from insole_edge.steps.phases import interpolate
from insole_edge.steps.segmenter import segment
from insole_edge.steps.types import Cycle
from insole_training.datasets.walks import Walk
from insole_training.insoles.pair import Insoles

_UNLOADED_PERCENTILE = 5


def samples_of(walk: Walk) -> Floats:
    """(time, foot, channel), with NaN where the file skips."""
    layout = walk.channels.layout
    with (
        warnings.catch_warnings(
            action="ignore", category=InsoleWarning
        ),  # they were given at the first reading
        open_source(walk.file.path, layout if layout.sensors else None) as stream,
    ):
        blocks = list(stream.blocks)
    values = np.full((blocks[-1].end, 2, walk.channels.width), np.nan)
    for block in blocks:
        values[block.start : block.end] = block.values
    return values


def unloaded(pressure: Floats) -> Floats:
    """(foot, sensor): what each reads in the air."""
    return np.asarray(
        np.percentile(np.nan_to_num(pressure, nan=np.inf), _UNLOADED_PERCENTILE, 0, method="lower")
    )


def body_weight(cycles: Sequence[Cycle]) -> float:
    """The usual mean load on both feet together, in the sensors' unit."""
    loads = [each.values[:, :, : each.channels.layout.sensors].astype(float) for each in cycles]
    return float(np.median([(each - unloaded(each)).sum(axis=(1, 2)).mean() for each in loads]))


def recut(walk: Walk, channels: Channels, values: Floats) -> Walk:
    """Return the walk with the steps that the gateway finds in other samples of it."""
    stream = Stream("rendered", channels, iter([Block(0, values)]))
    with warnings.catch_warnings(action="ignore", category=InsoleWarning):
        found = list(segment(corrected("", stream)))
    return replace(walk, channels=channels, ticks=len(values), gait_events=found)


class Renderer:
    """Holds the walks' forces, so that each file is read once however many pairs it is rendered on."""

    def __init__(self, walks: Sequence[Walk]) -> None:
        self.walks = [walk for walk in walks if walk.cycles]
        if not all(walk.channels.layout.sensors for walk in self.walks):
            raise InsoleError("models of other insoles need pressure, which these walks lack")
        self._weights = {
            layout: body_weight([walk.cycles[0] for walk in self.walks if walk.channels.layout == layout])
            for layout in {walk.channels.layout for walk in self.walks}
        }
        self._forces: dict[Walk, Floats] = {}

    def forces(self, walk: Walk) -> Floats:
        """(time, foot, sensor), in body weights of a usual wearer."""
        if walk not in self._forces:
            pressure = samples_of(walk)[:, :, : walk.channels.layout.sensors]
            forces = (pressure - unloaded(pressure)) / self._weights[walk.channels.layout]
            self._forces[walk] = forces.astype(np.float32)
        return self._forces[walk]

    def walk(self, walk: Walk, insoles: Insoles, ticks: slice = slice(None), pace: float = 1) -> Walk:
        """Return those `ticks` of a walk on these insoles, played at that `pace`."""
        forces = self.forces(walk)[ticks].astype(np.float64)
        if pace != 1:
            moments = np.arange(0, len(forces) - 1, pace)
            forces = interpolate(forces.reshape(len(forces), -1), moments).reshape(-1, *forces.shape[1:])
        return recut(walk, *insoles.measure(walk.channels.layout, forces))
