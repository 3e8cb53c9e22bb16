"""`insole audit`."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from insole_device.files.protection import protect
from insole_device.system.workers import naming_a_killed_worker, worker_pool
from insole_edge.analysis.auditing import audit_files
from insole_edge.analysis.reading import Reading
from insole_edge.analysis.report import REPORT, TABLE, describe, summary
from insole_edge.analysis.study import list_study
from insole_edge.analysis.verdicts import is_flagged
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, settings_of

_LINE_EVERY_S = 10


def audit(arguments: Namespace, console: Console) -> int:
    @contextmanager
    def workers(worthwhile: int) -> Iterator[Executor | None]:
        if (count := arguments.jobs or worthwhile) < 2:
            yield None
        else:
            with worker_pool(count, "spawn") as pool, naming_a_killed_worker():
                yield pool

    reading = Reading.of(named_layout(arguments), settings_of(arguments), arguments.model)
    files = list_study(arguments.folder, arguments.labels, reading)
    for filed in files:
        protect(filed.path)
    events = audit_files(files, reading, workers, FileProgress(console), arguments.out)
    for event in events if console.as_json else sorted(events, key=is_flagged):  # people see the last lines
        is_news = event["event"] == "same_person" or event["verdict"] != "consistent"
        console.event(event, describe(event) if is_news else None)
    console.say(summary(events))
    if arguments.out:
        console.note(f"wrote {TABLE} and {REPORT} in {arguments.out}")
    return 1 if any(map(is_flagged, events)) else 0


class FileProgress:
    """Says how many files have been read: in one changing line on a terminal, and now and then elsewhere."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._first: tuple[float, int] | None = None  # when, and with how many done
        self._shown_at = 0.0

    def __call__(self, done: int, total: int) -> None:
        now, text = time.monotonic(), f"read {done} of {total} files"
        is_first = self._first is None
        began, resumed = self._first = self._first or (now, done)
        if is_first and done:
            self._console.note(f"resuming: {done} of {total} files were read before")
        if resumed < done < total and now - began > 3:
            left_s = (now - began) / (done - resumed) * (total - done)
            text += f", about {left_s / 60:.0f} min left" if left_s > 90 else f", about {left_s:.0f} s left"
        if sys.stderr.isatty():
            print(f"\r{text:50}", end="\n" if done == total else "", file=sys.stderr, flush=True)
        elif is_first or done == total or now - self._shown_at >= _LINE_EVERY_S:
            self._shown_at = now
            self._console.note(text)
