"""Audits a data set before it is evaluated, since a few wrong labels outweigh all of a model's errors."""

from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.layouts import Layout
from insole_edge.analysis.auditing import Progress, audit_files, notebook_workers
from insole_edge.analysis.reading import Reading
from insole_edge.analysis.report import describe
from insole_edge.analysis.study import Filed
from insole_edge.analysis.verdicts import Outcome, is_flagged
from insole_training.datasets import Listing

DOUBTFUL_LABELS = "The audit doubts some labels. If they are wrong, so are these rates."


def audit_labels(listing: Listing, layout: Layout | None, progress: Progress) -> list[Outcome]:
    """Name all doubtful files at once, and return them. Copies and unreadable files are an error.

    No file is left out for its label: those that the model finds hardest would go, and flatter it.
    """
    files = [Filed(file.path, file.person) for file in listing.files]
    groups = {file.person: file.group for file in listing.files}
    doubts = [
        event
        for event in audit_files(files, Reading(layout), notebook_workers, progress)
        if is_flagged(event)
        and not (event["event"] == "same_person" and len({*map(groups.get, event["labels"])}) == 1)
    ]
    findings = "\n  ".join([f"the audit of {listing.name} found:", *map(describe, doubts)])
    if any(event.get("verdict") in ("duplicate", "unreadable") for event in doubts):
        raise InsoleError(f"{findings}\nEach walk must be there once, readable, and under the right person.")
    if doubts:
        warn(f"{findings}\n{DOUBTFUL_LABELS} For a report, run insole audit with --out.")
    return doubts
