"""GaitRec and the Gutenberg Gait Database as downloaded: a file a signal and side, and the metadata."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_training.progress import Progress
from insole_training.studies.readers.cells import joined, mend, opened_table, read_cells
from insole_training.studies.waveforms import SUBJECT, Texts, Waveforms, matching

_SIGNAL = re.compile(r"GRF_(F_V|F_AP|F_ML|COP_AP|COP_ML)_PRO_(left|right)\.csv(\.gz)?", re.IGNORECASE)
_SESSION_KEY = ("dataset_id", SUBJECT, "session_id")
_TRIAL = "trial_id"


def find_metadata(folder: Path) -> Path | None:
    return next((path for path in folder.iterdir() if path.name.lower().startswith("grf_metadata.csv")), None)


def read(metadata: Path, wanted: Sequence[str], progress: Progress) -> Waveforms:
    """The channels are named like F_V_left. Trials that some file lacks count as having an empty curve."""
    folder = metadata.parent
    files = {
        f"{match[1].upper()}_{match[2].lower()}": path
        for path in sorted(folder.iterdir())
        if (match := _SIGNAL.fullmatch(path.name))
    }
    if not files:
        raise InsoleError(f"{folder} has no file like GRF_F_V_PRO_left.csv; download the processed signals")
    names = [list(files)[index] for index in matching(list(files), wanted)]
    signals, trials = [], None
    for name in names:
        progress(f"reading {files[name].name}")
        with opened_table(files[name]) as table:
            _require(files[name], table.names, _TRIAL)
            # By position: the names of the centre of pressure's columns are unconfirmed.
            values, keys = read_cells(table, range(table.names.index(_TRIAL) + 1, len(table.names)))
        trials = trials or keys
        rows = joined(*(_keys(each, (*_SESSION_KEY, _TRIAL)) for each in (trials, keys)))
        signals.append(np.where(rows[:, None] < 0, np.float32("nan"), values[rows]))
    if trials is None or len({each.shape for each in signals}) > 1:
        raise InsoleError(f"the files in {folder} differ in their number of points; download them again")
    with opened_table(metadata) as table:
        _require(metadata, table.names, "session_id")
        _, sessions = read_cells(table, ())
    shared = [name for name in _SESSION_KEY if name in trials and name in sessions]
    rows = joined(_keys(trials, shared), _keys(sessions, shared))
    columns = {name: np.where(rows < 0, "", cells[rows]) for name, cells in sessions.items()} | trials
    curves = np.stack(signals, axis=1)
    return Waveforms(curves, names, columns, trials[SUBJECT]).take(mend(curves, folder))


def _require(path: Path, names: list[str], column: str) -> None:
    if column not in names:
        raise InsoleError(f"{path} has no column {column.upper()}; download it again")


def _keys(columns: dict[str, Texts], names: Sequence[str]) -> Texts:
    return np.array(
        ["/".join(row) for row in zip(*(columns[name] for name in names if name in columns), strict=True)]
    )
