"""An audit's findings in words, as a table, and as a page."""

import html
import itertools
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import get_args

from insole_device.files.spreadsheets import writing_table
from insole_device.folders import natural_order
from insole_device.vocabulary.visible_text import visible
from insole_edge.analysis.judging import LIKE_SCORE, UNLIKE_SCORE
from insole_edge.analysis.pages import TextPage, tag
from insole_edge.analysis.signatures import Signatures
from insole_edge.analysis.verdicts import Outcome, Recording, is_flagged
from insole_edge.events import AuditEvent
from insole_edge.events.commands import Verdict
from insole_edge.model.manifest import Manifest

TABLE, REPORT = "audit.csv", "audit.html"

_COLUMNS = (
    "source",
    "label",
    "verdict",
    "score",
    "nearest",
    "nearest_score",
    "of",
    "change_at",
    "steps",
    "reason",
)
_MOST_IN_MATRIX = 150
_MATRIX_PX, _CELL_PX = 600, 14
_ADVICE = {
    "duplicate": "Find out which file is the original. Under two labels, only one of them can be right.",
    "mismatch": "Look in the visit's log. Other shoes, a faulty sensor or an illness can do this too.",
    "same_person": "Check whether someone was entered twice. In a large study, a few strangers walk alike.",
    "unreadable": "Copy or export the file again, or take it out of the study.",
    "unsure": "Nothing shows these to be wrong, but nothing confirms them.",
}
_STYLE = """
li { white-space: pre-line; overflow-wrap: anywhere }
.matrix td { padding: 0; width: var(--cell); min-width: var(--cell); height: 14px; border: 0 }
.matrix th { padding: 0 .4rem 0 0; border: 0; font: 10px/12px system-ui, sans-serif; white-space: nowrap }
.matrix .flagged { color: #B34700; font-weight: bold }
.matrix .first { border-left: 1px solid #e4e4e4 }
.matrix tr.first { border-left: 0; border-top: 1px solid #e4e4e4 }
"""


def describe(event: Outcome) -> str:
    """Put a finding into words."""
    if event["event"] == "same_person":
        return visible(f"same person: {' and '.join(event['labels'])} (score {event['score']:.2f})")
    line = f"{event['verdict']}: {event['source']}"
    if "reason" in event:
        line += ": " + event["reason"].removeprefix(event["source"]).lstrip(":, ")
    if event["score"] is not None:
        line += f" (score {event['score']:.2f})"
    return visible(line, keep="\n" if event["verdict"] == "unreadable" else "")  # it may propose settings


def summary(events: Sequence[Outcome]) -> str:
    files = [event for event in events if event["event"] == "audit"]
    counts = Counter(event["verdict"] for event in files)
    labels = {event["label"] for event in files} - {None}
    parts = [f"{counts[verdict]} {verdict}" for verdict in get_args(Verdict) if counts[verdict]]
    text = f"{len(files)} recordings under {len(labels)} labels: {', '.join(parts)}"
    pairs = len(events) - len(files)
    return f"{text}; pairs of labels that seem to be one person: {pairs}" if pairs else text


def write(out: Path, recordings: Sequence[Recording], events: Sequence[Outcome], manifest: Manifest) -> None:
    files = [event for event in events if event["event"] == "audit"]
    twins: dict[str | None, list[str]] = {}
    for event in events:
        if event["event"] == "same_person":
            for label, other in itertools.permutations(event["labels"]):
                twins.setdefault(label, []).append(other)
    with writing_table(out / TABLE, [*_COLUMNS, "same_person_as"]) as add_row:
        for event in files:
            add_row([*map(event.get, _COLUMNS), " and ".join(twins.get(event["label"], ()))])

    page = TextPage("Audit of a study's recordings", _STYLE)
    page.text(f"{summary(events)}.")
    page.heading("What to check first")
    if not any(map(is_flagged, events)):
        page.text("Nothing was flagged.")
    for kind in ("duplicate", "mismatch", "same_person", "unreadable"):
        _list(page, events, kind, level=3)
    page.heading("Similarity")
    _matrix(page, list(zip(recordings, files, strict=True)), twins, manifest)
    _list(page, events, "unsure", level=2)
    page.heading("How to read it")
    page.text(
        f"A score runs from -1 to 1. About 19 in 20 pairs of strangers score under {UNLIKE_SCORE}, and 1 in "
        f"100 over {LIKE_SCORE}. A finding is a reason to look at the study's own records, and no proof. "
        f"{TABLE} has a row for each recording."
    )
    page.text(f"Model: {manifest.name}. Its training data: {manifest.credit or 'not named'}.")
    page.save(out / REPORT, private=True)


def _list(page: TextPage, events: Sequence[Outcome], kind: str, level: int) -> None:
    """List the findings of one kind, the clearest first."""
    if found := sorted(
        (event for event in events if event.get("verdict", event["event"]) == kind), key=_doubt
    ):
        page.heading(f"{kind.replace('_', ' ').capitalize()} ({len(found)})", level)
        page.text(_ADVICE[kind])
        lines = (describe(event).partition(": ")[2] for event in found)
        page.markup(f"<ol>{''.join(tag('li', line) for line in lines)}</ol>")


def _doubt(event: Outcome) -> float:
    if event["event"] == "same_person":
        return -event["score"]
    return math.inf if event["score"] is None else event["score"] - (event["nearest_score"] or 0)


def _matrix(
    page: TextPage,
    files: list[tuple[Recording, AuditEvent]],
    twins: dict[str | None, list[str]],
    manifest: Manifest,
) -> None:
    """Draw the scores of all recordings, or in a large study of those around the findings."""
    scored = [(event, examined.signatures[0]) for (_, examined), event in files if examined.signatures]
    flagged = sorted((event for event, _ in scored if is_flagged(event)), key=_doubt)
    involved = [label for event in flagged for label in (event["label"], event["nearest"])]
    involved += [each for label, others in twins.items() for each in (label, *others)]
    ranks = {label: rank for rank, label in enumerate(dict.fromkeys(involved))}
    shown = sorted(scored, key=lambda each: ranks.get(each[0]["label"], len(ranks)))[:_MOST_IN_MATRIX]
    shown.sort(key=lambda each: natural_order(each[0]["label"] or ""))
    text = (
        "Each row and each column is a recording, in the same order. The darker a cell, the more alike they "
        "are. A sound study has dark squares along the diagonal alone. Point at a cell for its score."
    )
    if len(shown) < len(scored):
        text += f" These are {len(shown)} of {len(scored)} recordings, with the labels of the findings first."
    page.text(text)

    signatures = [signature for _, signature in shown]
    names = [
        html.escape(visible(f"{event['label'] or 'no label'}: {Path(event['source']).name}"))
        for event, _ in shown
    ]
    labels = [event["label"] for event, _ in shown]
    firsts = [" class=first" if not at or labels[at - 1] != label else "" for at, label in enumerate(labels)]
    columns = [html.escape(visible(label or "")) for label in labels]
    rows = []
    for row, scores in enumerate(Signatures(signatures, manifest).scores(signatures)):
        mark = f" class=flagged>{shown[row][0]['verdict']} &middot; " if is_flagged(shown[row][0]) else ">"
        cells = "".join(map(_cell, scores.tolist(), firsts, columns))
        rows.append(f"<tr{firsts[row]}><th{mark}{names[row]}</th>{cells}</tr>")
    cell_px = min(_MATRIX_PX // max(len(shown), 1), _CELL_PX)
    page.markup(f"<div><table class=matrix style=--cell:{cell_px}px>{''.join(rows)}</table></div>")


def _cell(score: float, attributes: str, column: str) -> str:
    if math.isnan(score):
        return f'<td{attributes} style="background:#ddd" title="{column}: not comparable"></td>'
    opacity = round(255 * min(max(score, 0), 1))
    return f'<td{attributes} style="background:#004B78{opacity:02x}" title="{column}: {score:.2f}"></td>'
