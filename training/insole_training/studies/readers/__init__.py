"""From what users have to waveforms: a table, GaitRec or Gutenberg as downloaded, or insole walks."""

from collections.abc import Sequence
from pathlib import Path

from insole_device.vocabulary.layouts import Layout
from insole_training.datasets import gaitpdb
from insole_training.progress import Progress
from insole_training.studies.readers import force_plates, table
from insole_training.studies.waveforms import Waveforms


def read_waveforms(
    data: str, channels: Sequence[str], layout: Layout | None, progress: Progress
) -> Waveforms:
    path = Path(data)
    if not path.is_dir() and (path.exists() or data != gaitpdb.NAME):
        return table.read(path, channels)
    if path.is_dir() and (metadata := force_plates.find_metadata(path)):
        return force_plates.read(metadata, channels, progress)
    if path.is_dir() and not any(each.is_dir() for each in path.iterdir()):
        tables = [each for each in path.iterdir() if each.name.lower().endswith((".csv", ".csv.gz"))]
        if len(tables) == 1 and not gaitpdb.list_walks(path):
            return table.read(tables[0], channels)
    from insole_training.studies.readers import walks  # it brings in all of training, which takes a second

    return walks.read(data, layout, progress).with_channels(channels)
