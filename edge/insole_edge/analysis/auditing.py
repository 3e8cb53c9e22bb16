"""Audits a study: reads its files side by side, judges their labels, and writes the report."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import AbstractContextManager, contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from insole_device.system.machine import usable_cores
from insole_device.vocabulary.errors import warn
from insole_edge.analysis import report, resuming
from insole_edge.analysis.examining import Examined, examine
from insole_edge.analysis.reading import Place, Reading
from insole_edge.analysis.signatures import require_portable
from insole_edge.analysis.study import Filed, list_study
from insole_edge.analysis.verdicts import Outcome, verdicts

Progress = Callable[[int, int], object]
"""Is told how many files have been read, and of how many."""
Workers = Callable[[int], AbstractContextManager[Executor | None]]
"""Starts the workers, given how many would be worth their start."""

_BYTES_A_WORKER = 8_000_000  # with less to read, starting it takes longer than it saves


def audit(
    folder: str | PathLike[str],
    *,
    labels: Place = None,
    out: Place = None,
    executor: Executor | None = None,
    progress: Progress = lambda done, total: None,
    layout: Place = None,
    settings: Place = None,
    model: Place = None,
) -> list[Outcome]:
    """Return the `audit` event of each recording in a folder, and then the `same_person` events.

    The files are read by the `executor`, or else on all cores. With `out`, a table and a report are written
    into that folder, and a call that was interrupted resumes.
    """
    reading = Reading.named(layout, settings, model)
    files = list_study(Path(folder), Path(labels) if labels else None, reading)
    workers: Workers = (lambda _: _Borrowed(executor)) if executor else notebook_workers
    return audit_files(files, reading, workers, progress, Path(out) if out else None)


def audit_files(
    files: Sequence[Filed], reading: Reading, workers: Workers, progress: Progress, out: Path | None = None
) -> list[Outcome]:
    manifest = reading.encoder.manifest
    require_portable(manifest)
    if out:
        out.mkdir(parents=True, exist_ok=True)
    checkpoint = resuming.Checkpoint(out, reading) if out else None
    examined = _examine_all(files, reading, workers, progress, checkpoint)
    # A file without a label that is no recording was never part of the study.
    recordings = [
        (filed, each)
        for filed, each in zip(files, examined, strict=True)
        if not each.is_second_half and not (each.error and filed.label is None)
    ]
    for message in dict.fromkeys(message for _, each in recordings for message in each.warnings):
        warn(message)
    events = verdicts(recordings, manifest)
    if out and checkpoint:
        report.write(out, recordings, events, manifest)
        checkpoint.erase()
    return events


def _examine_all(
    files: Sequence[Filed],
    reading: Reading,
    workers: Workers,
    progress: Progress,
    checkpoint: resuming.Checkpoint | None,
) -> list[Examined]:
    entries = [checkpoint.entry(filed) for filed in files] if checkpoint else []
    done = {place: kept for place, entry in enumerate(entries) if (kept := resuming.load(entry))}
    progress(len(done), len(files))
    waiting = {place: filed for place, filed in enumerate(files) if place not in done}
    with workers(_worthwhile_workers(list(waiting.values()))) as executor:
        for place, examined in _results(waiting, reading, executor):
            done[place] = examined
            if entries and not examined.error:  # which may pass, as when a drive comes back
                resuming.save(entries[place], examined)
            progress(len(done), len(files))
    return [done[place] for place in range(len(files))]


def _results(
    files: dict[int, Filed], reading: Reading, executor: Executor | None
) -> Iterator[tuple[int, Examined]]:
    if executor is None:
        return ((place, examine(filed, reading)) for place, filed in files.items())
    futures = {executor.submit(examine, filed, reading, Path.cwd()): place for place, filed in files.items()}
    return ((futures[future], future.result()) for future in as_completed(futures))


class _Borrowed(Executor):
    """Lends an executor. That stays open, but an audit that is interrupted takes its own jobs back."""

    def __init__(self, executor: Executor) -> None:
        self._executor, self._futures = executor, list[Future[Any]]()

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        self._futures.append(self._executor.submit(job, *args, **kwargs))
        return self._futures[-1]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for future in self._futures:
            future.cancel()


def _worthwhile_workers(files: Sequence[Filed]) -> int:
    size = 0
    for filed in files:
        with suppress(OSError):
            size += filed.path.stat().st_size * (4 if filed.path.suffix == ".gz" else 1)
    return min(usable_cores(), len(files), size // _BYTES_A_WORKER)


@contextmanager
def notebook_workers(count: int) -> Iterator[Executor | None]:
    """Start scikit-learn's kind of workers, which do not run the calling script or notebook again."""
    if count < 2:
        yield None
        return
    from joblib.externals.loky import ProcessPoolExecutor

    with ProcessPoolExecutor(count, env={"OPENBLAS_NUM_THREADS": "1"}) as pool, _Borrowed(pool) as executor:
        yield executor
