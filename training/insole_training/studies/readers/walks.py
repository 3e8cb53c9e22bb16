"""Insole walks as waveforms: each usable step is a trial, with one stance curve for each sensor."""

from collections import Counter
from pathlib import Path

import numpy as np

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_edge.model.preprocessing import Preprocessing
from insole_training.datasets import gaitpdb, list_dataset
from insole_training.explanation.names import channel_names
from insole_training.fitting.training import choose_preprocessing, common_modalities
from insole_training.progress import Progress
from insole_training.recipe import load_recipe
from insole_training.studies.readers.cells import joined, opened_table, read_cells, tidy
from insole_training.studies.waveforms import SUBJECT, Waveforms

POINTS = 100
LABELS_FILE = "labels.csv"


def read(data: str, layout: Layout | None, progress: Progress) -> Waveforms:
    """A person's walks are their sessions. Labels come from labels.csv beside the people's folders."""
    dataset, recipe = list_dataset(data).read(layout, progress), load_recipe("default")
    modalities = common_modalities(recipe, dataset)
    sites = choose_preprocessing(recipe, {modalities: dataset}).positions
    preprocessing = Preprocessing(modalities, sites, POINTS, "stance")
    curves, rows, walked = [], [], Counter[str]()
    for walk in dataset.walks:
        if cycles := [cycle for cycle in walk.cycles if cycle.alive.issuperset(modalities)]:
            file, inputs = walk.file, preprocessing(cycles)
            walked[file.person] += 1
            curves.append(np.concatenate([inputs[name] for name in modalities], axis=1))
            rows += [(file.group, tidy(file.person), str(walked[file.person]), file.occasion)] * len(cycles)
    if not curves:
        raise InsoleError(f"{data} has no usable steps; see insole steps")
    people, subjects, sessions, occasions = np.array(rows).T
    columns = {SUBJECT: subjects, "session": sessions, "occasion": occasions}
    if dataset.name == gaitpdb.NAME:
        columns["group"] = np.array(["patient" if "Pt" in name else "control" for name in subjects])
    if (labels := Path(data, LABELS_FILE)).is_file():
        with opened_table(labels) as table:
            _, given = read_cells(table, ())
        found = joined(subjects, given[SUBJECT])
        columns = {name: np.where(found < 0, "", cells[found]) for name, cells in given.items()} | columns
    return Waveforms(np.concatenate(curves), channel_names(preprocessing), columns, people, dataset.credit)
