"""A walk as the traffic that insoles would send of it, over a perfect link or a poor one."""

import heapq
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from insole_device.drivers.base import Read, Write
from insole_device.drivers.registry import make_driver
from insole_device.simulator.firmware import FIRMWARES, Firmware
from insole_device.vocabulary.samples import FEET, LEFT, RATE_HZ, RIGHT, Stream
from insole_device.vocabulary.traffic import ONE_LINK, Kind, LinkInfo, Record

_BURST_EVERY_S = 1.0
_TICK_US = 1_000_000 // RATE_HZ


@dataclass(frozen=True)
class Conditions:
    """How poor a simulated link is.

    Each foot's packets are held back for `burst_s` about once a second. The clocks drift apart.
    """

    loss: float = 0.0
    burst_s: float = 0.0
    interval_s: float = 0.0
    drift_ppm: float = 0.0
    clocks_ms: tuple[int, int] = (0, 0)
    seed: int = 0


PERFECT = Conditions()


class _Air:
    """When one foot's packets arrive."""

    def __init__(self, foot: int, conditions: Conditions) -> None:
        self._conditions = conditions
        self._random = random.Random(2 * conditions.seed + foot)
        self._pace = 1 + (foot - 0.5) * 2e-6 * conditions.drift_ppm
        self._phase_s = self._random.uniform(0, conditions.interval_s)
        self._burst_end_s = self._random.uniform(0, _BURST_EVERY_S)

    def arrival_us(self, tick: int) -> int | None:
        conditions = self._conditions
        if conditions.loss and self._random.random() < conditions.loss:
            return None
        sent_s = tick / RATE_HZ * self._pace
        if sent_s > self._burst_end_s:
            self._burst_end_s = sent_s + conditions.burst_s + self._random.expovariate(1 / _BURST_EVERY_S)
        if conditions.burst_s and sent_s > self._burst_end_s - conditions.burst_s:
            sent_s = self._burst_end_s
        if conditions.interval_s:
            events = math.ceil((sent_s - self._phase_s) / conditions.interval_s)
            sent_s = self._phase_s + events * conditions.interval_s
        return max(round(sent_s * 1e6), 0)


def transmit(
    stream: Stream, device: str, conditions: Conditions = PERFECT, feet: Sequence[int] = (LEFT, RIGHT)
) -> Iterator[list[Record]]:
    """Pressures are taken as newtons. A walk without an IMU is sent with one that reads 0."""
    layout = stream.channels.layout
    firmwares = [FIRMWARES[device](foot, layout, conditions.clocks_ms[foot]) for foot in (0, 1)]
    airs = [_Air(foot, conditions) for foot in (0, 1)]
    if len(feet) == 1:
        yield [Record(0, Kind.EXPECT, data=ONE_LINK)]
    yield [record for foot in feet for record in _handshake(firmwares[foot], device)]
    flying: list[tuple[int, int, Record]] = []
    sent = 0
    for block in stream.blocks:
        padding = ((0, 0), (0, 0), (0, layout.sensors + 6 - stream.channels.width))
        for tick, both in enumerate(np.pad(block.values, padding).tolist(), block.start):
            for foot in feet:
                values = both[foot]
                packets = [] if math.isnan(sum(values)) else firmwares[foot].sample(tick, values)
                if packets and (time_us := airs[foot].arrival_us(tick)) is not None:
                    for packet in packets:
                        sent += 1
                        heapq.heappush(flying, (time_us, sent, Record(time_us, Kind.DATA, foot, packet)))
        surely_first_us = block.end * _TICK_US * (1 - 1e-6 * abs(conditions.drift_ppm))
        batch = []
        while flying and flying[0][0] < surely_first_us:
            batch.append(heapq.heappop(flying)[2])
        yield batch
    yield [record for _, _, record in sorted(flying)]


def _handshake(firmware: Firmware, device: str) -> Iterator[Record]:
    link = firmware.foot
    info = LinkInfo(f"simulated {FEET[link]}", device, layout=firmware.layout)
    driver = make_driver(info)
    yield Record(0, Kind.OPEN, link, msgspec.json.encode(info))
    for action in driver.start(0):
        replies = []
        if isinstance(action, Write):
            replies = [(0, reply) for reply in firmware.write(action.port, action.data)]
        elif isinstance(action, Read):
            replies = [(action.port, firmware.read(action.port))]
        for port, reply in replies:
            driver.receive(port, reply)
            yield Record(0, Kind.DATA, link, reply, port)
    yield Record(0, Kind.READY, link)
