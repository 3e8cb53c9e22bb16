"""Which recordings a study has, and whose each is said to be."""

import csv
import io
import os
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from insole_device.files.encodings import decode_text
from insole_device.files.opening import open_unpacked, read_bytes
from insole_device.files.partners import partner_of
from insole_device.folders import files_in
from insole_device.recordings.table import without_empty_end
from insole_device.vocabulary.errors import InsoleError
from insole_edge.analysis.reading import Reading

_MAX_LABELS_BYTES = 64 << 20
_FILE_HEADINGS = ("file", "filename", "path", "filepath", "recording", "source")
_LABEL_HEADINGS = ("label", "participant", "participantid", "subject", "subjectid", "person", "name", "id")
_FORM = "write the header file,label and under it a row for each recording"


class Filed(NamedTuple):
    """A file with its label. It `has_partner` if the study also labels what may be its other foot."""

    path: Path
    label: str | None
    has_partner: bool = False


def list_study(folder: Path, labels: Path | None, reading: Reading) -> list[Filed]:
    """Label the files by their subfolders, or by a table. Others have no label."""
    if not folder.is_dir():
        raise InsoleError(f"{folder} is no folder; name one that has a subfolder for each participant")
    paths = files_in(folder, reading.open)
    labelled: Mapping[Path, str]
    if labels:
        labelled = _from_table(labels, folder, paths)
    else:
        tops = {path: path.relative_to(folder).parts[0] for path in paths}
        labelled = {path: top for path, top in tops.items() if path.parent != folder or path.is_dir()}
    if not labelled:
        raise InsoleError(
            f"{folder} has no recordings in subfolders; give each participant one, or name a table of labels"
        )
    # Either foot's file stands for both.
    paths = [path for path in paths if path in labelled or partner_of(path) not in labelled]
    return [
        Filed(path, labelled.get(path), path not in labelled or partner_of(path, "1") in labelled)
        for path in dict.fromkeys([*paths, *labelled])
    ]


def _from_table(table: Path, folder: Path, paths: list[Path]) -> dict[Path, str]:
    """A file may be named from the folder, from the table's place, or by the end of its path alone."""
    by_place = {_place(path): path for path in paths}
    by_name: dict[str, list[Path]] = defaultdict(list)
    for path in paths:
        by_name[_composed(path.name)].append(path)
    labelled: dict[Path, str] = {}
    for line, name, label in _rows(table):
        places = [base / name for base in (folder, table.parent, Path())]
        found = [by_place[place] for place in map(_place, places) if place in by_place][:1]
        if not found:
            ending = f"{os.sep}{Path(name)}"
            found = [each for each in by_name[Path(name).name] if _place(each).endswith(ending)]
        if len(found) > 1:
            raise InsoleError(
                f"{table}, line {line}: {len(found)} files are called {name}; give its folder too"
            )
        path = found[0] if found else max(places, key=_likelihood_of_place)
        if labelled.setdefault(path, label) != label:
            raise InsoleError(
                f"{table}, line {line}: {name} is labelled {labelled[path]} and {label}; keep one"
            )
    if not any(map(os.path.exists, labelled)):
        raise InsoleError(f"{table} labels no file that is in {folder}; {_FORM}")
    return labelled


def _likelihood_of_place(path: Path) -> list[bool]:
    """A file that is missing was probably meant to be in a folder that is there."""
    return list(map(os.path.exists, (path, path.parent)))


def _place(path: Path) -> str:
    return _composed(os.path.abspath(path))  # noqa: PTH100  (links must keep their own names)


def _composed(text: str) -> str:
    """macOS writes the accents in file names as characters of their own."""
    return unicodedata.normalize("NFC", text)


def _rows(table: Path) -> Iterator[tuple[int, str, str]]:
    """Yield the line, the file and the label of each row that has both."""
    rows = _cells(table)
    header = next((at for at, (_, cells) in enumerate(rows) if None not in _columns(cells)), None)
    if header is not None:
        (_, headings), rows = rows[header], rows[header + 1 :]
        width, (file_column, label_column) = len(headings), _columns(headings)
    elif rows and len(rows[0][1]) == 2:  # with no header, or one that we know only half of
        width, (file_column, label_column) = 2, _columns(rows[0][1])
        rows = rows if file_column is label_column is None else rows[1:]
        file_column = 1 if file_column == 1 or label_column == 0 else 0
        label_column = 1 - file_column
    else:
        raise InsoleError(f"{table} does not say which columns are the file and the label; {_FORM}")
    for line, cells in rows:
        if len(cells) > width:
            raise InsoleError(f"{table}, line {line}: {len(cells)} cells under {width} columns; mend it")
        by_column = dict[int | None, str](enumerate(cells))
        if (name := by_column.get(file_column)) and (label := by_column.get(label_column)):
            yield line, name.replace("\\", "/"), label


def _columns(cells: list[str]) -> tuple[int | None, int | None]:
    """Return where a header has the file and the label."""
    headings = ["".join(filter(str.isalnum, cell.lower())) for cell in cells]
    file, label = (
        next((headings.index(each) for each in known if each in headings), None)
        for known in (_FILE_HEADINGS, _LABEL_HEADINGS)
    )
    return file, label


def _cells(table: Path) -> list[tuple[int, list[str]]]:
    """Return the rows that are not empty, each with its line."""
    with open_unpacked(table) as file:
        content = read_bytes(table, file, _MAX_LABELS_BYTES + 1)
    if content.startswith((b"PK\3\4", b"\xd0\xcf")) or len(content) > _MAX_LABELS_BYTES:
        raise InsoleError(f"{table} is a workbook, or too large for a table of labels; save it as CSV")
    text = _composed(decode_text(content, table)).replace("\0", "").rstrip("\x1a")
    delimiter = max("\t;,", key=lambda mark: sum(mark in line for line in text.splitlines()))
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if any(cells) and not cells[0].startswith("sep="):
                rows.append((reader.line_num, without_empty_end(cells)))
    except csv.Error as error:
        raise InsoleError(f"{table}, line {reader.line_num}: {error}; {_FORM}") from None
    return rows
