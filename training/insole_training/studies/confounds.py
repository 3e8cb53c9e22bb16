"""Other label columns that go with the studied one, so that a model may be learning them instead."""

import math
import re
import unicodedata
from collections import Counter

import numpy as np
from scipy import stats

from insole_training.evaluation.metrics import Results
from insole_training.studies.folds import cells_of
from insole_training.studies.study import Study
from insole_training.studies.waveforms import SUBJECT, Indices, Texts

_SIGNIFICANT, _STRONG = 0.05, 0.2
_MOST_CODES = 5  # a column with so few numbers holds categories, as for sex
_COUNTERS = re.compile(rf"{SUBJECT}|trial|session|(.*[_ ])?id")


def confounds(study: Study, label: str) -> list[Results]:
    """Strongest first. A person counts once for each label, however many trials they have."""
    firsts, cells = cells_of(study.table.people, study.labels)
    trials = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])
    found = []
    for name, column in study.table.columns.items():
        if name == label.lower() or _COUNTERS.fullmatch(name):
            continue
        values = set(column.tolist()) - {""}
        numbers = {value for value in values if math.isfinite(_number(value))}
        test = _of_numbers if len(numbers) > max(_MOST_CODES, len(values) / 2) else _of_categories
        link = test([column[each] for each in trials], study.labels[firsts], study.classes)
        if link and link["p"] < _SIGNIFICANT and link["strength"] >= _STRONG:
            found.append({"column": name, **link})
    return sorted(found, key=lambda each: -each["strength"])


def warning(found: list[Results], label: str) -> str:
    links = "; ".join(f"{each['column']} ({each['example']})" for each in found)
    return f"A model may be learning something else that goes with {label}: {links}."


def _of_numbers(cells: list[Texts], labels: Indices, classes: list[str]) -> Results | None:
    """Kruskal and Wallis's test on the cells' means; the strength is the root of epsilon squared."""
    by_class: dict[str, list[float]] = {}
    for cell, label in zip(cells, labels, strict=True):
        if numbers := list(filter(math.isfinite, map(_number, cell))):
            by_class.setdefault(classes[label], []).append(float(np.mean(numbers)))
    means = [mean for each in by_class.values() for mean in each]
    if len(by_class) < 2 or np.ptp(means) < 1e-9:
        return None
    statistic, p = stats.kruskal(*by_class.values())
    (least, low), *_, (most, high) = sorted((np.mean(each), name) for name, each in by_class.items())
    return {
        "p": float(p),
        "strength": math.sqrt(max(statistic, 0) / (len(means) - 1)),
        "example": f"mean {most:.4g} in {high}, {least:.4g} in {low}",
    }


def _of_categories(cells: list[Texts], labels: Indices, classes: list[str]) -> Results | None:
    """A test of the table of each cell's commonest value; the strength is Cramer's V."""
    commonest = np.array([Counter(cell.tolist()).most_common(1)[0][0] for cell in cells])
    known = commonest != ""
    if not known.any():
        return None
    (rows, values), counts = stats.contingency.crosstab(labels[known], commonest[known])
    if min(counts.shape) < 2 or len(values) > known.sum() / 2:  # or most people have a value of their own
        return None
    test = stats.fisher_exact if counts.shape == (2, 2) else stats.chi2_contingency
    shares = counts / counts.sum(axis=1, keepdims=True)
    value = np.ptp(shares, axis=0).argmax()
    high, low = (
        f"{shares[row, value]:.0%} of {classes[rows[row]]}" for row in np.argsort(shares[:, value])[[-1, 0]]
    )
    return {
        "p": float(test(counts).pvalue),
        "strength": float(stats.contingency.association(counts)),
        "example": f"{values[value]} in {high}, {low}",
    }


def _number(text: str) -> float:
    try:
        return float(unicodedata.normalize("NFKC", text).replace(",", "."))
    except ValueError:
        return math.nan
