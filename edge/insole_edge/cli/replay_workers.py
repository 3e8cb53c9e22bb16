"""Replaying several files at once, each in a worker process, with the output of one after the other."""

import itertools
import warnings
from argparse import Namespace
from collections import deque
from typing import Literal

from insole_device.system.workers import naming_a_killed_worker, worker_pool
from insole_device.vocabulary.errors import InsoleError, InsoleWarning, warn
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout, open_gateway, settings_of
from insole_edge.cli.replaying import replay_file
from insole_edge.cli.sources import Sources
from insole_edge.gateway.gateway import Gateway

Line = tuple[Literal["stdout", "stderr", "warning", "error"], str]

_FILES_AHEAD_A_WORKER = 2  # their output waits in memory

_gateway: Gateway | None = None  # a worker keeps it open for all its files


def replay_side_by_side(arguments: Namespace, sources: Sources, console: Console, jobs: int) -> None:
    # Read here, so that the workers get them with the arguments.
    settings_of(arguments)
    named_layout(arguments)
    options = Namespace(
        **{name: value for name, value in vars(arguments).items() if name not in ("load", "files")}
    )
    # Not forked: an SQLite connection must not be carried into a child.
    with worker_pool(jobs, "spawn") as pool, naming_a_killed_worker():
        begun = (pool.submit(_replay, options, source) for source in sources.names)
        waiting = deque(itertools.islice(begun, _FILES_AHEAD_A_WORKER * jobs))
        for source in sources.names:
            lines = waiting.popleft().result()
            with sources.trying(source):
                _show(lines, console)
            waiting.extend(itertools.islice(begun, 1))


def _show(lines: list[Line], console: Console) -> None:
    for kind, text in lines:
        if kind == "error":
            raise InsoleError(text)
        if kind == "warning":
            warn(text)  # so that each is shown once, as without workers
        else:
            console.write(text, to_stderr=kind == "stderr")


class _Transcript(Console):
    """Keeps the output in place of printing it."""

    def __init__(self, as_json: bool) -> None:
        super().__init__(as_json)
        self.lines: list[Line] = []

    def write(self, text: str, *, to_stderr: bool = False) -> None:
        self.lines.append(("stderr" if to_stderr else "stdout", text))


def _replay(arguments: Namespace, source: str) -> list[Line]:
    """In a worker."""
    global _gateway
    transcript = _Transcript(getattr(arguments, "json", False))
    with warnings.catch_warnings(action="default", category=InsoleWarning):
        warnings.showwarning = lambda message, *_, **__: transcript.lines.append(("warning", str(message)))
        try:
            _gateway = _gateway or open_gateway(arguments)
            replay_file(arguments, _gateway, source, transcript)
        except InsoleError as error:
            transcript.lines.append(("error", str(error)))
    return transcript.lines
