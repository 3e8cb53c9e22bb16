"""Prometheus metrics and the health. Pairs go by number, since their names and sources may name people."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from insole_device.vocabulary.link_status import LinkStatus
from insole_edge.events import WalkEvent
from insole_edge.events.status import PairStatus, SetAside, SiteStatus, Status
from insole_edge.events.walking import WearerState
from insole_edge.gateway.watching import SourceWatcher
from insole_edge.outputs.base import Output

STALLED_S = 10
_LATENCIES_S = (0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 1, 2)


class _LinkMetric(NamedTuple):
    kind: type[CounterMetricFamily | GaugeMetricFamily]
    name: str
    text: str
    read: Callable[[LinkStatus], int | None]


_GAUGE, _COUNT = GaugeMetricFamily, CounterMetricFamily
_LINK_METRICS = (
    _LinkMetric(_GAUGE, "link_up", "Whether samples arrive", lambda link: link["connected"]),
    _LinkMetric(_GAUGE, "battery_percent", "Battery", lambda link: link["battery_percent"]),
    _LinkMetric(_COUNT, "packets", "Packets received", lambda link: link["packets"]),
    _LinkMetric(_COUNT, "packets_lost", "Packets that never came", lambda link: link["lost"]),
    _LinkMetric(_COUNT, "packets_repeated", "Packets that came twice", lambda link: link["repeated"]),
    _LinkMetric(
        _COUNT, "packets_malformed", "Packets that could not be decoded", lambda link: link["malformed"]
    ),
    _LinkMetric(_COUNT, "samples_late", "Samples that came too late to use", lambda link: link["late"]),
    _LinkMetric(_COUNT, "reconnects", "Connections after the first", lambda link: link["reconnects"]),
)


class Metrics(Output, Collector):
    """Counts events, and reports them with the daemon's status."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._status: Status | None = None
        self._numbers: dict[SourceWatcher, str] = {}
        self._heard = time.monotonic()
        self._steps = Counter("insole_steps", "Steps, usable or why not", ["pair", "kind"], registry=registry)
        self._decisions = Counter("insole_decisions", "Decisions", ["pair", "state"], registry=registry)
        self._latency = Histogram(
            "insole_step_latency_seconds",
            "From a step's closing strike to its event",
            buckets=_LATENCIES_S,
            registry=registry,
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def on_event(self, watcher: SourceWatcher, event: WalkEvent) -> None:
        if event["event"] == "decision":
            self._decisions.labels(self._numbers[watcher], event["state"]).inc()
        elif event["event"] == "step":
            self._steps.labels(self._numbers[watcher], event.get("reason", "usable")).inc()
            if watcher.age_s:
                self._latency.observe(watcher.age_s(event["end"]))

    def on_status(self, watchers: Sequence[SourceWatcher], status: Status) -> None:
        self._status, self._heard = status, time.monotonic()
        self._numbers = self._numbers or {watcher: str(number) for number, watcher in enumerate(watchers, 1)}

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def health(self) -> str:
        """Insoles that are switched off, one or both, are no ill health."""
        if time.monotonic() - self._heard > STALLED_S:
            return "stalled"
        if self._status is None:
            return "starting"
        if "site" in self._status and self._status["site"]["too_old"]:
            return "copy too old"
        if self._status.get("store_unwritable"):
            return "store unwritable"
        if self._status["problem"]:
            return "store unreadable"
        users_set_aside = {each["user"] for each in self._status["set_aside"]}
        return "enrolments set aside" if 0 < len(users_set_aside) == self._status["users"] else "ok"

    def collect(self) -> Iterator[Metric]:
        if not (status := self._status):
            return
        yield GaugeMetricFamily("insole_users", "Enrolled people", status["users"])
        yield GaugeMetricFamily(
            "insole_output_problems", "Outputs that are failing", len(status["output_problems"])
        )
        yield CounterMetricFamily(
            "insole_events_dropped", "Events that an output lost", status["dropped_events"]
        )
        yield from _set_aside_gauges(status["set_aside"])
        if "site" in status:
            yield from _site_gauges(status["site"])
        yield from _feet_gauges(status["pairs"])
        yield from _link_metrics(status["pairs"])
        yield from _wearer_gauges(self._numbers)


def _wearer_gauges(numbers: Mapping[SourceWatcher, str]) -> Iterator[Metric]:
    """These are looked up now, since the status is old if the loop has stalled."""
    wearer = GaugeMetricFamily("insole_wearer", "1 for the wearer's present state", labels=["pair", "state"])
    faults = GaugeMetricFamily("insole_sensor_faults", "Faulty pressure sensors", labels=["pair"])
    which = GaugeMetricFamily(
        "insole_sensor_fault", "1 for each faulty sensor", labels=["pair", "foot", "sensor", "condition"]
    )
    for watcher, number in numbers.items():
        present, faulty = watcher.wearer.now()["state"], watcher.sensors["sensor_faults"]
        for state in get_args(WearerState):
            wearer.add_metric([number, state], state == present)
        faults.add_metric([number], len(faulty))
        for each in faulty:
            which.add_metric([number, each["foot"] or "", each["sensor"], each["condition"]], 1)
    yield from (wearer, faults, which)


def _site_gauges(site: SiteStatus) -> Iterator[Metric]:
    age_s = math.inf if site["age_s"] is None else site["age_s"]
    yield GaugeMetricFamily("insole_site_copy_age_seconds", "Since the copy was last up to date", age_s)
    yield GaugeMetricFamily("insole_site_up", "Whether the site is followed", site["problem"] is None)
    yield GaugeMetricFamily("insole_site_own_people", "People whom the site lacks", len(site["own_people"]))


def _set_aside_gauges(set_aside: Sequence[SetAside]) -> Iterator[Metric]:
    yield GaugeMetricFamily("insole_enrolments_set_aside", "Enrolments that cannot be fitted", len(set_aside))
    which = GaugeMetricFamily(
        "insole_enrolment_set_aside", "By its number in the status", labels=["enrolment"]
    )
    for each in set_aside:
        which.add_metric([str(each["enrolment"])], 1)
    yield which


def _link_metrics(pairs: Sequence[PairStatus]) -> Iterator[Metric]:
    for metric in _LINK_METRICS:
        family = metric.kind(f"insole_{metric.name}", metric.text, labels=["pair", "foot"])
        for number, pair in enumerate(pairs, 1):
            for index, link in enumerate(pair.get("links", ()), 1):
                if (value := metric.read(link)) is not None:
                    family.add_metric([str(number), "+".join(link["feet"]) or f"link {index}"], value)
        yield family


def _feet_gauges(pairs: Sequence[PairStatus]) -> Iterator[Metric]:
    """A pair works while one foot delivers, whatever its other link does."""
    up = GaugeMetricFamily("insole_pair_up", "Whether at least one foot delivers", labels=["pair"])
    missing = GaugeMetricFamily("insole_feet_missing", "Feet that should deliver and do not", labels=["pair"])
    for number, pair in enumerate(pairs, 1):
        if "links" in pair:
            up.add_metric([str(number)], bool(pair["delivering_feet"]))
            missing.add_metric([str(number)], len(pair["missing_feet"]))
    yield from (up, missing)
