"""`insole-lab study`."""

import functools
import json
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout
from insole_training.evaluation.metrics import RESULTS_VERSION, Results
from insole_training.pages import as_png
from insole_training.studies import confounds, report
from insole_training.studies.classify import classify
from insole_training.studies.dropout import dropout
from insole_training.studies.groups import groups
from insole_training.studies.identity import identity
from insole_training.studies.pictures import pictures_of
from insole_training.studies.readers import read_waveforms
from insole_training.studies.readers.cells import tidy
from insole_training.studies.study import Study
from insole_training.studies.waveforms import Texts, Waveforms, listed
from insole_training.studies.workers import Workers

_QUICK_TRIALS = {"identity": 6000, "groups": 6000, "classify": 2000, "dropout": 2000}


def study(arguments: Namespace, console: Console) -> None:
    prepared, out = _prepare(arguments, console), arguments.out
    out.mkdir(parents=True, exist_ok=True)
    with Workers(console.note, arguments.jobs) as workers:
        results = _results(arguments, prepared, _run(arguments, prepared, workers))
        write_atomically(out / "results.json", json.dumps(results).encode())
        names, figures, captions = zip(*pictures_of(results), strict=True)
        pngs = workers.run((functools.partial(_drawn, each) for each in figures), "drawing: figure")
    for name, png in zip(names, pngs, strict=True):
        write_atomically(out / f"{name}.png", png)
    report.page_of(results, zip(figures, captions, pngs, strict=True)).save(out / "report.html")
    console.note(f"wrote results.json, report.html and the figures in {out}")
    lines = [*prepared.notes, report.headline(results), *(f"Warning: {each}" for each in prepared.warnings)]
    console.result({"event": "studied", **results}, "\n".join(lines))


def _drawn(figure: Figure) -> bytes:
    warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in a script that the font lacks
    return as_png(figure)


def _results(arguments: Namespace, prepared: Study, found: Results) -> Results:
    table = prepared.table
    if arguments.study != "identity":
        found["confounds"] = confounds.confounds(prepared, arguments.label)
        if found["confounds"]:
            prepared.warnings.append(confounds.warning(found["confounds"], arguments.label))
    return {
        "version": RESULTS_VERSION,
        "study": arguments.study,
        "data": Path(arguments.table).resolve().name,
        "credit": table.credit,
        "label": arguments.label,
        "classes": prepared.classes,
        "channels": table.channels,
        "trials": len(table.curves),
        "people": len(set(table.column("subject"))),
        "preset": arguments.preset,
        "seed": arguments.seed,
        "epochs": arguments.epochs,
        "notes": prepared.notes,
        "warnings": prepared.warnings,
        **found,
    }


def _run(arguments: Namespace, prepared: Study, workers: Workers) -> Results:
    match arguments.study:
        case "identity":
            return identity(prepared, workers, own_statistics=arguments.own_statistics, group=arguments.group)
        case "groups":
            return groups(prepared, workers, arguments.compare, arguments.shuffles)
        case "dropout":
            return dropout(prepared, workers, arguments.models, arguments.rates, whiten=arguments.whiten)
    augment = not arguments.no_timegan
    return classify(prepared, workers, arguments.models, augment=augment, whiten=arguments.whiten)


def _prepare(arguments: Namespace, console: Console) -> Study:
    table = read_waveforms(arguments.table, arguments.channels, named_layout(arguments), console.note)
    label, notes = arguments.label, []
    for column, _, value in (each.partition("=") for each in arguments.exclude):
        table = table.take(~_among(table, column, [value]))
    if unknown := (table.column(label) == "").sum():
        notes.append(f"{unknown} trials have no {label} and are left out.")
        table = table.take(table.column(label) != "")
    if len(set(table.column(label))) < 2:
        raise InsoleError(f"{label} has fewer than two different values; choose another --label")
    count, most = len(table.curves), _QUICK_TRIALS[arguments.study]
    if arguments.preset == "quick" and count > most:
        table = table.thinned(most, table.column(label), table.sessions(arguments.session))
        notes.append(f"The quick preset uses {len(table.curves)} of the {count} trials, evenly spread.")
    names, labels = np.unique(table.column(label), return_inverse=True)
    classes = names.tolist()
    if arguments.positive:
        labels = _among(table, label, arguments.positive).astype(np.intp)
        if labels.all():
            raise InsoleError(f"--positive names every {label}; leave one out")
        rest = np.unique(table.column(label)[labels == 0]).tolist()
        classes = [rest[0] if len(rest) == 1 else "the rest", " or ".join(arguments.positive)]
    if arguments.study != "identity":
        rates = (
            f"The positive class is {classes[1]}."
            if len(classes) == 2
            else "Rates are means over the classes."
        )
        notes.append(rates)
    if arguments.epochs:
        notes.append(
            f"Networks train for at most {arguments.epochs} epochs, and not as long as the preset says."
        )
    sessions = table.sessions(arguments.session)
    return Study(table, labels, classes, sessions, arguments.preset, arguments.seed, arguments.epochs, notes)


def _among(table: Waveforms, column: str, values: list[str]) -> np.ndarray:
    cells: Texts = table.column(column)
    if absent := [value for value in values if tidy(value) not in cells]:
        raise InsoleError(
            f"no trial has {column} {absent[0]!r}; choose from {listed(np.unique(cells).tolist())}"
        )
    return np.isin(cells, list(map(tidy, values)))
