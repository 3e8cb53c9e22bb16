"""How well each person is recognised on each pair, and what would help, from the history."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from insole_edge.events import HistoryEvent, PastWearerEvent, ReportEvent
from insole_edge.events.status import SensorFaultFields, describe_fault
from insole_edge.events.walking import Cause
from insole_edge.store.history import PastEvent

SOON_S = 15
_FAIR_CHANCE_S = 10  # a wearing with less walking and no verdict shows nothing of how well it works
GOOD_SHARE = 0.9

_CONFIRM = "insole enroll NAME --add --from recent"
_REMEDIES: dict[Cause | None, str] = {
    "setup": "the two insoles seem swapped, or on different clocks; see the hint of a rejection",
    "pair": f"this seems another pair than at enrolment; after a wearing that gets no name, run {_CONFIRM}",
    "sensor": f"a sensor has died or been repaired since the enrolment; mend it, or run {_CONFIRM}",
    "pace": f"the pace is often not that of the enrolment; after such a wearing, run {_CONFIRM}",
    None: f"after a wearing that gets no name, run {_CONFIRM}, and have adapt = true in the settings",
}


@dataclass
class PastWearing:
    """What the history holds of one wearing."""

    pair: str | None
    began: str
    owner: str | None
    ended: str | None = None
    user: str | None = None
    likely: str | None = None
    named_after_s: float = 0
    walked_s: float = 0
    was_other: bool = False
    causes: list[Cause | None] = field(default_factory=list)
    faults: Sequence[SensorFaultFields] = ()

    def take(self, event: PastWearerEvent) -> None:
        if event["user"] and not self.user:
            self.user, self.named_after_s = event["user"], event["walked_s"]
        if not self.was_other:  # or it may be the first sign of the next wearer
            self.likely = event.get("likely", self.likely)
        self.walked_s = max(self.walked_s, event["walked_s"])
        self.was_other |= event["state"] == "other" and event["user"] is None
        self.faults = event.get("sensor_faults", ())
        if event["state"] == "off":
            self.ended = event["began"]

    @property
    def whose(self) -> str | None:
        """A wearing with no name is put down to its likeliest wearer."""
        return self.user or self.owner or self.likely

    @property
    def counts(self) -> bool:
        return bool(self.user or self.was_other or self.walked_s >= _FAIR_CHANCE_S or len(self.causes) > 1)


def report(history: Iterable[PastEvent]) -> list[ReportEvent]:
    """Return a row for each person and pair."""
    wearings = wearings_in(history)
    faults = {each.pair: each.faults for each in wearings if each.walked_s >= _FAIR_CHANCE_S or each.faults}
    grouped: dict[tuple[str | None, str | None], list[PastWearing]] = defaultdict(list)
    for each in wearings:
        if each.counts:
            grouped[each.whose, each.pair].append(each)
    order = sorted(grouped, key=lambda key: (key[0] is None, key[0] or "", key[1] or ""))
    return [_row(user, pair, grouped[user, pair], faults.get(pair, ())) for user, pair in order]


def report_by_person(wearings: Iterable[PastWearing]) -> list[ReportEvent]:
    """Return a row for each person, over all pairs."""
    grouped: dict[str, list[PastWearing]] = defaultdict(list)
    for each in wearings:
        if each.counts and each.whose:
            grouped[each.whose].append(each)
    return [_row(user, None, own, ()) for user, own in grouped.items()]


def wearings_in(history: Iterable[PastEvent]) -> list[PastWearing]:
    """Return the wearings in the order that they began."""
    wearings = []
    present: dict[str | None, PastWearing] = {}
    for event, owner in history:
        pair = event.get("pair")
        if event["event"] == "history":
            if pair in present and _is_a_miss(event):
                present[pair].causes.append(event.get("cause"))
            continue
        if event["state"] != "off" and (pair not in present or present[pair].began != event["began"]):
            present[pair] = PastWearing(pair, event["began"], owner)
            wearings.append(present[pair])
        if pair in present:
            present[pair].take(event)
        if event["state"] == "off":
            present.pop(pair, None)
    return wearings


def _is_a_miss(event: HistoryEvent) -> bool:
    return event["state"] == "rejected" and "score" in event


def _row(
    user: str | None, pair: str | None, wearings: Sequence[PastWearing], faults: Sequence[SensorFaultFields]
) -> ReportEvent:
    waits_s = [each.named_after_s for each in wearings if each.user]
    missed = [each for each in wearings if not each.user or each.named_after_s > SOON_S]
    advice = []
    if faults:
        advice.append(f"check the sensor and the wiring of {', '.join(map(describe_fault, faults))}")
    if user is None:
        advice.append(f"these may be guests; if one was someone who is enrolled, run {_CONFIRM}")
    elif len(missed) > (1 - GOOD_SHARE) * len(wearings):
        # One vote a wearing, or a single long one would outvote all others.
        causes = Counter(statistics.mode(each.causes or [None]) for each in missed)
        advice.append(_REMEDIES[causes.most_common(1)[0][0]])
    return ReportEvent(
        event="report",
        user=user,
        pair=pair,
        wearings=len(wearings),
        named=len(waits_s),
        named_share=round(len(waits_s) / len(wearings), 3),
        named_soon=len(wearings) - len(missed),
        named_after_s=round(statistics.median(waits_s), 1) if waits_s else None,
        other=sum(each.was_other and not each.user for each in wearings),
        advice=advice,
    )
