"""Someone who walks in real time, for all rigs."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence

import numpy as np

from insole_device.simulator.walk import simulate
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import RATE_HZ, Floats

_SEATED_SHARE, _SEATED_NOISE = 0.2, 0.03


class Wearer:
    def __init__(self, layout: Layout, name: str = "ana", interval_s: float = 0.02) -> None:
        self._layout, self._interval_s = layout, interval_s
        self._began = time.monotonic()
        self.walk(name)

    def walk(self, name: str, walk: int = 1) -> None:
        """From now on, this simulated walker has the insoles on."""
        blocks = simulate(name, walk=walk, layout=self._layout).blocks
        self.follow(np.concatenate([block.values for block in blocks]))

    def sit(self) -> None:
        """From now on, the wearer rests their feet on the floor."""
        walk = self._walk[1]
        seated = np.tile(np.median(walk, axis=0), (10 * RATE_HZ, 1, 1))
        sensors = self._layout.sensors
        seated[:, :, :sensors] = _SEATED_SHARE * walk[:, :, :sensors].mean(axis=0)
        seated[:, :, :sensors] *= np.random.default_rng(0).normal(1, _SEATED_NOISE, (len(seated), 2, sensors))
        self.follow(seated)

    def follow(self, values: Floats) -> None:
        """From now on, the insoles give these (time, foot, channel) values, round and round."""
        self._walk = self._tick(), values

    async def samples(self, foot: int) -> AsyncIterator[tuple[int, Sequence[float]]]:
        """Each tick from now on and its values, a few at a time as a connection interval delivers them."""
        tick = self._tick()
        while True:
            await asyncio.sleep(self._interval_s - (time.monotonic() - self._began) % self._interval_s)
            while tick < self._tick():
                first, values = self._walk
                yield tick, values[max(tick - first, 0) % len(values), foot].tolist()
                tick += 1

    def _tick(self) -> int:
        return int((time.monotonic() - self._began) * RATE_HZ)
