"""Turns a study's examined files into events: copies first, then the labels of all that remain."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from insole_device.folders import natural_order
from insole_edge.analysis.copies import find_copies
from insole_edge.analysis.examining import Examined
from insole_edge.analysis.judging import LIKE_SCORE, Finding, Judge, Labelled
from insole_edge.analysis.signatures import Signature, Signatures, too_few_steps
from insole_edge.analysis.study import Filed
from insole_edge.events import AuditEvent, SamePersonEvent
from insole_edge.events.commands import Verdict
from insole_edge.model.manifest import Manifest

Recording = tuple[Filed, Examined]
Outcome = AuditEvent | SamePersonEvent

FLAGGED: tuple[Verdict, ...] = ("mismatch", "duplicate", "unreadable")


def is_flagged(event: Outcome) -> bool:
    return event["event"] == "same_person" or event["verdict"] in FLAGGED


def verdicts(recordings: Sequence[Recording], manifest: Manifest) -> list[Outcome]:
    """Return an event for each recording, in their order, and then one for each two labels of one person."""
    original_of = _originals(recordings, manifest)
    owners, walks = [], []
    for place, (filed, examined) in enumerate(recordings):
        for signature in () if place in original_of else examined.signatures:
            owners.append(place)
            walks.append(Labelled(filed.label, signature))
    judge, findings = Judge(walks, manifest), defaultdict(list)
    for place, finding in zip(owners, judge.findings, strict=True):
        findings[place].append(finding)

    events: list[Outcome] = []
    for place, recording in enumerate(recordings):
        if place in original_of:
            events.append(_duplicate(recording, recordings[original_of[place]][0]))
        else:
            events.append(_judged(recording, findings[place]))
    for *labels, score in judge.same_people:
        events.append(
            SamePersonEvent(
                event="same_person", labels=sorted(labels, key=natural_order), score=round(score, 3)
            )
        )
    return events


def _originals(recordings: Sequence[Recording], manifest: Manifest) -> dict[int, int]:
    """Map each copy to its original. Two files that only overlap with a third are no copies of each other."""
    readable = [place for place, (_, examined) in enumerate(recordings) if not examined.error]
    by_label: dict[str | None, list[int]] = defaultdict(list)
    for place in readable:
        by_label[recordings[place][0].label].append(place)

    def copies_among(places: list[int]) -> list[set[int]]:
        examined = [recordings[place][1] for place in places]
        sets = find_copies([each.changes for each in examined], [each.digest for each in examined])
        return [{places[member] for member in members} for members in sets]

    original_of: dict[int, int] = {}
    for copies in copies_among(readable):
        originals: list[int] = []
        for place in _likeliest_first(copies, recordings, by_label, manifest):
            original = next((each for each in originals if copies_among([each, place])), None)
            if original is None:
                originals.append(place)
            else:
                original_of[place] = original
    return original_of


def _likeliest_first(
    copies: set[int],
    recordings: Sequence[Recording],
    by_label: dict[str | None, list[int]],
    manifest: Manifest,
) -> list[int]:
    """An original has one wearer, fits its label best, is the longest, and comes first, in that order."""
    labels = {recordings[place][0].label for place in copies}
    support: dict[str | None, float] = dict.fromkeys(labels, -math.inf)
    if len(labels) > 1:
        for label in labels - {None}:
            own, others = list[Signature](), list[Signature]()
            for place in by_label[label]:
                (own if place in copies else others).extend(recordings[place][1].signatures)
            support[label] = _support(own, others, manifest)

    def rank(place: int) -> tuple[bool, float, int, int]:
        filed, examined = recordings[place]
        return examined.change_at is not None, -support[filed.label], -examined.ticks, place

    return sorted(copies, key=rank)


def _support(own: list[Signature], others: list[Signature], manifest: Manifest) -> float:
    """Score a copy against its label's other walks. With nothing to compare, it is in between."""
    rows = Signatures(others, manifest).scores(own[:1])
    return max((score for row in rows for score in row[~np.isnan(row)]), default=LIKE_SCORE)


def _duplicate(recording: Recording, original: Filed) -> AuditEvent:
    reason = f"it is the same walk as {original.path}"
    if original.label != recording[0].label:
        reason += f", which is filed under {original.label or 'no label'}; find out whose it is"
    event = _event(recording, Finding("duplicate", reason, math.nan, original.label, math.nan))
    event["of"] = str(original.path)
    return event


def _judged(recording: Recording, findings: list[Finding]) -> AuditEvent:
    _, examined = recording
    if examined.error:
        return _event(recording, Finding("unreadable", examined.error, math.nan, None, math.nan))
    if not findings:
        return _event(recording, Finding("unsure", too_few_steps(examined.steps), math.nan, None, math.nan))
    if examined.change_at is None:
        return _event(recording, findings[0])
    reason = f"the wearer changes at about {examined.change_at:.0f} s"
    wrong = [each for each in findings if each.verdict == "mismatch"]
    if len(wrong) == 1:
        reason += f", and the {'first' if wrong[0] is findings[0] else 'second'} is not {recording[0].label}"
    worst = max(
        wrong or findings,
        key=lambda each: (each.nearest != recording[0].label, np.nan_to_num(each.nearest_score)),
    )
    return _event(recording, worst._replace(verdict="mismatch", reason=reason))


def _event(recording: Recording, finding: Finding) -> AuditEvent:
    filed, examined = recording
    event = AuditEvent(
        event="audit",
        source=str(filed.path),
        label=filed.label,
        verdict=finding.verdict,
        nearest=finding.nearest,
        score=_rounded(finding.score),
        nearest_score=_rounded(finding.nearest_score),
        steps=examined.steps,
    )
    if finding.reason:
        event["reason"] = finding.reason
    if examined.change_at is not None:
        event["change_at"] = examined.change_at
    return event


def _rounded(score: float) -> float | None:
    return None if math.isnan(score) else round(score, 3)
