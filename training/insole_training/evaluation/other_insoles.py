"""How a model fares on other insoles, by degrading the test people's real walks."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from insole_device.errors import InsoleError, InsoleWarning
from insole_device.layouts import BRILLIANT_SOLE, MOTICON, ORPHE, Layout
from insole_edge.recognition.calibration import ENOUGH_PEOPLE, MIN_PEOPLE, calibrate
from insole_training.datasets import Progress
from insole_training.datasets.walks import Dataset, Walk, read_walk
from insole_training.degradations import Insoles, dead, levels, mean_load, saturating
from insole_training.evaluation import visits
from insole_training.evaluation.field import coverage, step_rates
from insole_training.evaluation.metrics import Results, Trial
from insole_training.evaluation.subjects import Bench, Split

DIES_LATER = "a heel sensor dies after enrolment"


def degradations(load: float, layout: Layout) -> dict[str, Insoles]:
    heel = int(np.argmin([along for _, along in layout.positions]))
    return {
        "as recorded": Insoles(),
        "another unit, with an offset": Insoles(None, lambda pressure: 3.3 * pressure + 0.3 * load),
        "6 sensors (ORPHE's places)": Insoles(ORPHE),
        "8 saturating sensors (Brilliant Sole's places)": Insoles(BRILLIANT_SOLE, saturating(0.25 * load)),
        "16 sensors (Moticon's places)": Insoles(MOTICON),
        "three levels": Insoles(None, levels(0.035 * load, 0.17 * load)),
        "three levels, reached early": Insoles(None, levels(0.012 * load, 0.09 * load)),
        "a dead heel sensor": Insoles(None, dead(0, heel)),
        DIES_LATER: Insoles(None, dead(0, heel)),
    }


def insoles_protocol(splits: Sequence[Split], layout: Layout | None, progress: Progress) -> Results:
    walks = [walk for split in splits for walk in split.test.walks if walk.cycles]
    if not all(walk.channels.layout.sensors for walk in walks):
        raise InsoleError("the insoles protocol degrades pressure, which these walks lack; leave it out")
    results = {}
    for name, insoles in degradations(
        mean_load([walk.cycles[0] for walk in walks]), walks[0].channels.layout
    ).items():
        progress(f"other insoles: {name}")
        degraded: list[Walk] = []
        trials: dict[str, list[Trial]] = defaultdict(list)
        made: dict[str, list[visits.Visit]] = defaultdict(list)
        for split in splits:
            test = replace(
                split.test, walks=[read_walk(walk.file, layout, insoles.stream) for walk in split.test.walks]
            )
            degraded += test.walks
            if name == DIES_LATER:
                whole = replace(
                    test, walks=[read_walk(walk.file, layout, Insoles().stream) for walk in test.walks]
                )
                benches = {"uncalibrated": Bench(split.bundle, whole)}
            else:
                benches = _benches(split, test)
            for state, bench in benches.items():
                probes = test.walks if name == DIES_LATER else None
                trials[state] += bench.trials(probes)
                made[state] += visits.visits(bench, walks=probes)
        results[name] = coverage(degraded) | {
            state: step_rates(trials[state]) | visits.summarise(made[state]) for state in trials
        }
    return results


def _benches(split: Split, test: Dataset) -> dict[str, Bench]:
    """Those who calibrate are as new to the model as the rest, and are not tested. They are taken from
    the people with one walk as far as there are any."""
    benches = {"uncalibrated": Bench(split.bundle, test)}
    firsts = {walk.file.group: walk for walk in test.walks if walk.can_enrol}
    groups = sorted(firsts, key=lambda group: (len(test.only([group]).walks), firsts[group].digest))
    chosen = groups[: min(ENOUGH_PEOPLE, len(groups) - 2)]
    if len(chosen) >= MIN_PEOPLE:
        with warnings.catch_warnings(action="ignore", category=InsoleWarning):
            calibration = calibrate(
                {group: firsts[group].cycles for group in chosen}, benches["uncalibrated"].encoder
            )
        benches["calibrated"] = Bench(split.bundle, test.without(chosen), [calibration])
    return benches
