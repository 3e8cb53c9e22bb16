"""`insole-lab evaluate`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from insole_device.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout
from insole_edge.model.encoder import Encoder
from insole_training.datasets import list_dataset
from insole_training.datasets.walks import file_digest
from insole_training.evaluation.metrics import equal_error_rate, running_means
from insole_training.evaluation.trials import run_trials


def evaluate(arguments: Namespace, console: Console) -> None:
    encoder = Encoder.load(arguments.model)
    listing = list_dataset(arguments.data)
    seen = {file.group for file in listing.files if file_digest(file.path) in encoder.manifest.walks}
    listing = replace(listing, files=[file for file in listing.files if file.group not in seen])
    if len({file.group for file in listing.files}) < 2:
        raise InsoleError("fewer than two of these people are new to the model; test on other people")
    dataset = listing.read(named_layout(arguments), console.note)
    trials = list(run_trials(dataset, encoder.embed, encoder.manifest.svm, encoder.manifest.min_spread))
    for kind in ("later", "refit"):
        people = len({trial.walk.file.person for trial in trials if trial.kind == kind})
        for steps in (1, 5) if people else ():
            own, strangers = (
                np.concatenate(
                    [running_means(trial.scores, steps) for trial in trials if trial.kind == wanted]
                )
                for wanted in (kind, "stranger")
            )
            eer = equal_error_rate(own, strangers)
            console.result(
                {"event": "eer", "walk": kind, "steps": steps, "eer": eer, "people": people},
                f"{kind} walks of {people} people, {steps}-step equal error rate: {eer:.2%}",
            )
