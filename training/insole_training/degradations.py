"""Real walks as other insoles would have measured them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from insole_device.layouts import BRILLIANT_SOLE, MOTICON, ORPHE, Layout, choose_layout
from insole_device.samples import Block, Channels, Floats, Stream
from insole_edge.model.preprocessing import site_weights
from insole_edge.steps.types import Cycle

Response = Callable[[Floats], Floats]
"""From (time, foot, sensor) pressures to what the sensors read."""


@dataclass(frozen=True)
class Insoles:
    """Sensors at the positions of `layout` read a blend of the nearest real ones, through `response`."""

    layout: Layout | None = None
    response: Response = np.asarray

    def channels(self, real: Channels) -> Channels:
        return Channels(self.layout or real.layout)

    def measure(self, real: Channels, values: Floats) -> Floats:
        pressure = values[:, :, : real.layout.sensors]
        if self.layout:
            pressure = pressure @ site_weights(real.layout.positions, self.layout.positions)
        return np.where(np.isnan(pressure), np.nan, self.response(pressure))

    def stream(self, real: Stream) -> Stream:
        blocks = (
            Block(each.start, self.measure(real.channels, each.values), each.link_lost)
            for each in real.blocks
        )
        return replace(real, channels=self.channels(real.channels), blocks=blocks)

    def cycle(self, real: Cycle) -> Cycle:
        values = self.measure(real.channels, real.values.astype(np.float64)).astype(np.float32)
        return replace(real, channels=self.channels(real.channels), values=values)


def levels(*thresholds: float) -> Response:
    return lambda pressure: np.searchsorted(thresholds, pressure).astype(np.float64)


def dead(foot: int, sensor: int) -> Response:
    def respond(pressure: Floats) -> Floats:
        pressure = pressure.copy()
        pressure[:, foot, sensor] = 0
        return pressure

    return respond


def saturating(knee: float) -> Response:
    """As a force-sensing resistor in a voltage divider."""
    return lambda pressure: np.maximum(pressure, 0) / (np.maximum(pressure, 0) + knee)


def mean_load(cycles: Sequence[Cycle]) -> float:
    """On both feet together: about the body's weight, in the sensors' unit."""
    return float(
        np.median(
            [each.values[:, :, : each.channels.layout.sensors].sum(axis=(1, 2)).mean() for each in cycles]
        )
    )


def random_insoles(real: Layout, load: float, rng: np.random.Generator) -> Insoles:
    count = int(rng.integers(5, 17))
    scattered = Layout(
        "random", tuple((rng.uniform(0.15, 0.85), (n + rng.random()) / count) for n in range(count))
    )
    layouts = [
        real,
        real,
        real,
        real,
        ORPHE,
        BRILLIANT_SOLE,
        MOTICON,
        choose_layout(count, None, ""),
        scattered,
    ]
    layout = layouts[rng.integers(len(layouts))]
    low = load * rng.uniform(0.015, 0.08)
    responses: list[Response] = [
        dead(int(rng.integers(2)), int(rng.integers(layout.sensors))),
        saturating(load * rng.uniform(0.1, 1)),
        levels(low, low + load * rng.uniform(0.06, 0.25)),
        np.asarray,
    ]
    return Insoles(layout, responses[rng.integers(len(responses) - (layout is real))])


def remounted(stream: Stream, rng: np.random.Generator) -> Stream:
    """With each foot's IMU turned to a random orientation."""
    turns = [np.linalg.qr(rng.normal(size=(3, 3)))[0] for _ in range(2)]
    columns = [of for name, of in stream.channels.columns.items() if name != "pressure"]

    def turned(block: Block) -> Block:
        values = block.values.copy()
        for foot, turn in enumerate(turns):
            for of in columns:
                values[:, foot, of] = values[:, foot, of] @ (turn * np.linalg.det(turn))  # never a reflection
        return replace(block, values=values)

    return replace(stream, blocks=map(turned, stream.blocks))
