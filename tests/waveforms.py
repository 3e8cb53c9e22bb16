"""Made-up waveform tables, and the studies on them."""

import csv
import json

import numpy as np

CHANNELS, POINTS = ("ankle", "hip", "knee"), 40
PLANTED = range(12, 20)


def rows_of(people=40, trials=4, effect=0.0, sessions=1):
    """Each person's trials are alike. Group b's hip is raised for a fifth of the curve."""
    rng = np.random.default_rng(0)
    waves = np.cos(np.arange(8)[:, None] * np.linspace(0, np.pi, POINTS)) / 2
    yield ["subject", "session", "group", *(f"{name}_{n + 1}" for name in CHANNELS for n in range(POINTS))]
    for person in range(people):
        own = rng.normal(size=(3, 8)) @ waves
        own[1, PLANTED] += effect * (person % 2)
        for trial in range(trials):
            curves = (own + rng.normal(0, 0.1, own.shape)).round(3)
            yield [f"Zoë {person}", trial % sessions + 9, "ab"[person % 2], *curves.ravel().tolist()]


def table(folder, rows, name="table.csv", encoding="utf-8", **dialect):
    with (folder / name).open("w", newline="", encoding=encoding) as file:
        csv.writer(file, **dialect).writerows(rows)
    return folder / name


def studied(lab, name, data, folder, *options):
    result = lab("study", name, data, "--out", folder / "out", *options)
    assert result.code == 0, result.err
    assert result.events()[-1] == {
        "event": "studied",
        **json.loads((folder / "out/results.json").read_text()),
    }
    assert (folder / "out/report.html").read_text().count("<img") == len(list(folder.glob("out/*.png"))) > 1
    return result.events()[-1]
