"""From the traffic of a pair to its samples. How the records are batched changes nothing."""

import dataclasses
import math
import time
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np

from insole_device.drivers.base import Driver, Reading
from insole_device.drivers.registry import make_driver
from insole_device.receiving.clock import MAX_DELAY_S, Clock
from insole_device.receiving.link_state import Link
from insole_device.receiving.resampling import Resampler
from insole_device.receiving.signal_correction import SignalCheck
from insole_device.vocabulary.errors import InsoleError, NoSamplesError
from insole_device.vocabulary.layouts import Layout, choose_layout
from insole_device.vocabulary.link_status import LinkStatus
from insole_device.vocabulary.samples import FEET, LEFT, RIGHT, Block, Channels, Notes, Stream
from insole_device.vocabulary.traffic import ONE_LINK, Kind, LinkInfo, Record

MAX_RATE_HZ = 5000
GRACE_S = 3.0  # two insoles that are both on connect within about this of each other
_SHARED_LINK_GRACE_S = 2.0


class Receiver:
    """Decodes a pair's records, and joins both feet into blocks at 100 Hz.

    `channels` is None until both feet have sent samples, or one has for `grace_s`; time starts there.

    One link has less grace, or none if it cannot carry a second foot. That foot may still join later.
    """

    def __init__(
        self, source: str, layout: Layout | None = None, grace_s: float = GRACE_S, *, corrects: bool = True
    ) -> None:
        """Unless it `corrects` implausible signals, the caller must."""
        self.notes = Notes()
        self._corrects = corrects
        self._check: SignalCheck | None = None
        self.channels: Channels | None = None
        self.links: dict[int, Link] = {}
        self.fault: str | None = None
        self._source, self._layout = source, layout
        self._owners: dict[int, Link] = {}
        self._described: dict[int, Channels] = {}
        self._resampler: Resampler | None = None
        self._rate_hz = 0.0
        self._waiting: tuple[list[float], list[float]] = ([], [])  # each sample as its time and values
        self.origin_s = math.nan
        self._given_up_s = self._newest_s = -math.inf
        self._grace_s, self._alone_from_s = grace_s, math.inf
        self._expected: bytes | None = None
        self.same_foot_twice = False
        self._heard_s = [-math.inf, -math.inf]  # each foot's newest sample
        self._rejoined_s = [-math.inf, -math.inf]  # up to here, blocks may have gone out without that foot

    @property
    def feet(self) -> list[str]:
        """Those that have sent samples."""
        return [FEET[foot] for foot in sorted(self._described)]

    @property
    def missing_feet(self) -> list[str]:
        """Those that should be connected and are not. A single insole has no partner to miss."""
        wanted = self._described if self._expected == ONE_LINK and self._described else (LEFT, RIGHT)
        return [FEET[foot] for foot in sorted(wanted) if foot not in self._owners]

    def start(self) -> None:
        """Go on with the feet that have sent samples, if any."""
        if self._owners and self.channels is None and not self.same_foot_twice:
            # The feet may report mirrored positions; the right one's hold.
            self.channels = self._described[max(self._described)]
            self._resampler = Resampler(self.channels, self._rate_hz)
            drivers = [link.driver for link in self._owners.values() if link.driver]
            if self._corrects and not all(driver.knows_its_units for driver in drivers):
                self._check = SignalCheck(self._source, self.channels, self.notes)

    def push(self, records: Iterable[Record]) -> list[Block]:
        blocks, tick, packet, expect = [], Kind.TICK, Kind.DATA, Kind.EXPECT
        for time_us, kind, number, data, port in records:
            arrival_s = time_us / 1e6
            if arrival_s - MAX_DELAY_S > self._given_up_s:
                self._given_up_s = arrival_s - MAX_DELAY_S
            if kind == tick:
                continue
            if kind == expect:
                self._expected = data
                continue
            link = self.links.get(number) or self.links.setdefault(number, Link())
            if kind == packet:
                self._on_data(link, port, data, arrival_s)
            elif kind == Kind.READY:
                link.ready, link.problem = True, None
                link.connects += 1
            else:
                blocks += self._close(link, arrival_s)
                self._on_change(link, kind, data)
        return self._checked(blocks + self._pull())

    def idle(self) -> list[Block]:
        return [self._resampler.empty_block()] if self._resampler else []

    def age_s(self, time_s: float, began: float) -> float:
        """How long ago that time of the stream was, given when the records' clock `began`."""
        return time.monotonic() - began - self.origin_s - time_s

    def finish(self) -> list[Block]:
        return self._checked(self._pull(self._newest_s))

    def _checked(self, blocks: list[Block]) -> list[Block]:
        check = self._check
        return [each for block in blocks for each in check.push(block)] if check else blocks

    def summary(self) -> list[LinkStatus]:
        return [link.summary() for _, link in sorted(self.links.items())]

    def lacking(self) -> str:
        """Why there are no samples yet, or none of one foot."""
        problems = dict.fromkeys(link["problem"] for link in self.summary() if link["problem"])
        feet = [name for foot, name in enumerate(FEET) if foot not in self._described]
        missing = f"no samples from the {feet[0]} foot" if len(feet) == 1 else "no samples from insoles"
        return f"{self._source}: {missing}: " + ("; ".join(problems) or "check the power and the battery")

    def _on_change(self, link: Link, kind: Kind, data: bytes) -> None:
        if kind != Kind.OPEN:
            link.problem = data.decode(errors="replace")
            if kind == Kind.FAULT:
                self.fault = link.problem
            return
        try:
            info = msgspec.json.decode(data, type=LinkInfo)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            raise InsoleError(
                f"{self._source}: cannot read a link's settings ({error}); upgrade insole-id"
            ) from None
        link.address, link.driver = info.address, make_driver(info, link.counts)

    def _close(self, link: Link, arrival_s: float) -> list[Block]:
        owned = [foot for foot, owner in self._owners.items() if owner is link]
        link.ready = self.same_foot_twice = False  # if it lasts, the next sample shows it again
        link.clocks.clear()
        for foot in owned:
            del self._owners[foot]
        if not owned or self._resampler is None:
            return []
        for foot in owned:
            self._heard_s[foot] = -math.inf
        if self._expected and self._awaited():
            blocks = self._pull()  # the other foot's samples go on unbroken
        else:
            self._given_up_s = max(self._given_up_s, arrival_s, self._newest_s)
            blocks = self._pull(self._given_up_s)
        return [*blocks, self._resampler.empty_block(tuple(owned))]

    def _awaited(self) -> list[int]:
        """The feet whose samples hold up the other's: not one that is down, or silent for a second."""
        return [
            foot for foot in (LEFT, RIGHT) if not self._expected or self._heard_s[foot] > self._given_up_s
        ]

    def _on_data(self, link: Link, port: int, data: bytes, arrival_s: float) -> None:
        driver = link.driver
        if driver is None:
            return
        epoch = driver.epoch
        readings = driver.receive(port, data)
        if driver.epoch != epoch:
            link.clocks.clear()
        if link.ready:
            if readings and not driver.knows_its_units:
                readings = link.paced(driver, readings, arrival_s, self.notes)
            for reading in readings:
                self._on_reading(link, driver, reading, arrival_s)

    def _on_reading(self, link: Link, driver: Driver, reading: Reading, arrival_s: float) -> None:
        foot = driver.info.foot if reading.foot is None else reading.foot
        if foot is None:
            self.fault = link.problem = f"{link.address} does not say which foot it is; name both, left first"
            return
        if self._owners.get(foot) is not link and not self._claim(link, driver, foot, arrival_s):
            return
        if self.channels is None and arrival_s >= self._alone_from_s:
            self.start()
        if len(reading.values) != self._described[foot].width:
            link.counts.malformed += 1
            return
        clock = link.clocks.get(foot) or link.clocks.setdefault(foot, Clock())
        for time_s, values in clock.push(reading, arrival_s):
            if time_s <= self._given_up_s:
                link.late += 1
            elif self.channels:
                if self._expected and self._heard_s[foot] <= self._given_up_s:
                    self._rejoined_s[foot] = self._newest_s
                if time_s > self._heard_s[foot]:
                    self._heard_s[foot] = time_s
                if time_s <= self._rejoined_s[foot]:
                    continue
                waiting = self._waiting[foot]
                waiting.append(time_s)
                waiting += values
                if time_s > self._newest_s:
                    self.origin_s = time_s if self._newest_s == -math.inf else self.origin_s
                    self._newest_s = time_s
                    if time_s - MAX_DELAY_S > self._given_up_s:
                        self._given_up_s = time_s - MAX_DELAY_S

    def _claim(self, link: Link, driver: Driver, foot: int, arrival_s: float) -> bool:
        if owner := self._owners.get(foot):
            self.fault = link.problem = (
                f"{owner.address} and {link.address} are both {FEET[foot]} insoles; name one of each"
            )
            self.same_foot_twice = len(self._described) == 1
            if self.same_foot_twice and self.channels:
                raise InsoleError(f"{self._source}: {self.fault}")
            return False
        if driver.channels is None:
            return False
        channels = driver.channels
        if named := self._layout or driver.info.layout:
            channels = dataclasses.replace(
                channels, layout=choose_layout(channels.layout.sensors, named, link.address)
            )
        others = [self.channels] if self.channels else self._described.values()
        if any(other.names != channels.names for other in others):
            raise InsoleError(
                f"{self._source}: {link.address} has other sensors than its partner, or than it had before; "
                "use two insoles of one kind"
            )
        self._owners[foot], self._described[foot] = link, channels
        link.feet.add(foot)
        if self.channels is None:
            self._rate_hz = driver.rate_hz
            self._alone_from_s = arrival_s + self._grace_for(driver)
            if len(self._described) == len(FEET):
                self.same_foot_twice = False
                self._heard_s = [arrival_s, arrival_s]  # both clocks may still be warming up
                self.start()
        return True

    def _grace_for(self, driver: Driver) -> float:
        if self._expected == ONE_LINK:
            return min(_SHARED_LINK_GRACE_S, self._grace_s) if driver.may_carry_both_feet else 0
        return self._grace_s if self._expected else math.inf

    def _pull(self, end_s: float | None = None) -> list[Block]:
        """With `end_s`, all up to there, since no more will come."""
        if self._resampler is None or math.isnan(self.origin_s):
            return []
        for foot, waiting in enumerate(self._waiting):
            if waiting:
                rows = np.array(waiting, dtype=float).reshape(-1, 1 + self._described[foot].width)
                self._resampler.push(foot, rows[:, 0] - self.origin_s, rows[:, 1:])
                waiting.clear()
        if end_s is not None:
            return self._resampler.pull(end_s - self.origin_s, final=True)
        reached_s = self._resampler.reached(self._awaited())
        blocks = self._resampler.pull(max(reached_s, self._given_up_s - self.origin_s))
        if self._resampler.held > MAX_RATE_HZ * MAX_DELAY_S:
            raise InsoleError(
                f"{self._source} sends over {MAX_RATE_HZ} samples a second; check its time unit and rate"
            )
        return blocks


def received_stream(
    kind: str,
    receiver: Receiver,
    batches: Iterator[list[Record]],
    details: dict[str, object],
    *,
    wait_s: float = math.inf,
) -> Stream:
    """Reads on until the receiver starts. A live source gets `wait_s` for both feet, and no faults."""
    first: list[Block] = []
    began_us = None
    for batch in batches:
        first = receiver.push(batch)
        if receiver.channels:
            break
        if batch and wait_s < math.inf:
            began_us = batch[0].time_us if began_us is None else began_us
            if receiver.fault:
                break
            if batch[-1].time_us - began_us > wait_s * 1e6:
                receiver.start()
                break
    details["links"] = receiver.summary()
    if receiver.channels is None:
        raise NoSamplesError(receiver.lacking(), {"kind": kind, **details})

    def blocks() -> Iterator[Block]:
        try:
            yield from first
            for batch in batches:
                # A live reader gets its turn also when nothing has come.
                yield from receiver.push(batch) or (receiver.idle() if wait_s < math.inf else ())
            yield from receiver.finish()
        finally:
            details["links"] = receiver.summary()

    return Stream(kind, receiver.channels, blocks(), details, notes=receiver.notes)
