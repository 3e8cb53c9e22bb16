"""Prometheus metrics and the health. Pairs go by number, since their names and sources may name people."""

import time
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from insole_edge.daemon.outputs import Output, Status
from insole_edge.daemon.station import Station
from insole_edge.events import Event

STALLED_S = 10
_LATENCIES_S = (0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 1, 2)
_LINK_COUNTS = {
    "packets": ("packets", "Packets received"),
    "lost": ("packets_lost", "Packets that never came"),
    "repeated": ("packets_repeated", "Packets that came twice"),
    "malformed": ("packets_malformed", "Packets that could not be decoded"),
    "late": ("samples_late", "Samples that came too late to use"),
    "reconnects": ("reconnects", "Connections after the first"),
}


class Metrics(Output, Collector):
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        self._status: Status = {}
        self._numbers: dict[Station, str] = {}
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

    def on_event(self, station: Station, event: Event) -> None:
        if event["event"] == "decision":
            self._decisions.labels(self._numbers[station], event["state"]).inc()
        elif event["event"] == "step":
            self._steps.labels(self._numbers[station], event.get("reason", "usable")).inc()
            if (age_s := station.age_s(event["end"])) is not None:
                self._latency.observe(age_s)

    def on_status(self, stations: Sequence[Station], status: Status) -> None:
        self._status, self._heard = status, time.monotonic()
        self._numbers = self._numbers or {station: str(number) for number, station in enumerate(stations, 1)}

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def health(self) -> str:
        """Insoles that are switched off, one or both, are no ill health."""
        if time.monotonic() - self._heard > STALLED_S:
            return "stalled"
        return "starting" if not self._status else "store unreadable" if self._status["problem"] else "ok"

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
        yield from _feet_gauges(status["pairs"])
        links = [
            ([str(number), "+".join(link["feet"]) or f"link {index}"], link)
            for number, pair in enumerate(status["pairs"], 1)
            for index, link in enumerate(pair.get("links", ()), 1)
        ]
        families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {
            "connected": GaugeMetricFamily(
                "insole_link_up", "Whether samples arrive", labels=["pair", "foot"]
            ),
            "battery_percent": GaugeMetricFamily(
                "insole_battery_percent", "Battery", labels=["pair", "foot"]
            ),
        }
        for key, (name, text) in _LINK_COUNTS.items():
            families[key] = CounterMetricFamily(f"insole_{name}", text, labels=["pair", "foot"])
        for key, family in families.items():
            for labels, link in links:
                if link[key] is not None:
                    family.add_metric(labels, link[key])
            yield family


def _feet_gauges(pairs: Sequence[Status]) -> Iterator[Metric]:
    """A pair works while one foot delivers, whatever its other link does."""
    up = GaugeMetricFamily("insole_pair_up", "Whether at least one foot delivers", labels=["pair"])
    missing = GaugeMetricFamily("insole_feet_missing", "Feet that should deliver and do not", labels=["pair"])
    for number, pair in enumerate(pairs, 1):
        if "links" in pair:
            up.add_metric([str(number)], bool(pair["delivering_feet"]))
            missing.add_metric([str(number)], len(pair["missing_feet"]))
    yield from (up, missing)
