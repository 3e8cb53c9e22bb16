"""Measures what each of the scorer's corrections gains, by adding them one at a time to a plain cosine.

    python -m tools.ablation gaitpdb felius movingreality --cache evaluation/cache

It uses the days protocol's homes and its models, one for each fold. Each variant gets the threshold that lets
in as many strangers as `normal` allows, over all rows of that modality, so only the ranking is compared.
"""

import argparse
import functools
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import msgspec
import numpy as np
import sklearn.svm  # noqa: F401  (once loaded, the many SVMs are fitted in this process)

from insole_edge.model.bundle import Bundle
from insole_edge.model.manifest import Branch
from insole_edge.recognition.decisions import DEFAULT_RULE, DecisionRule
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring import normalising
from insole_edge.recognition.scoring.portable import scorer
from insole_edge.settings.options import FALSE_ACCEPTS_A_WALK
from insole_edge.steps.types import Step
from insole_training.datasets import list_dataset
from insole_training.datasets.walks import Walk
from insole_training.evaluation.homes import draw_homes, homes_without
from insole_training.evaluation.returns import HomeBuilt, Return, Scene, scenes_for
from insole_training.evaluation.subjects import EnrolledSubjects, Split, fold_splits, read_remounted
from insole_training.fitting.scorers.score_scale import THRESHOLD
from insole_training.insoles.kinds import HELD_OUT_KINDS
from insole_training.insoles.rendering import Renderer
from insole_training.recipe import load_recipe

CORRECTIONS = (
    "centre network",
    "damped directions",
    "scale rules",
    "cohort scale",
    "late margin",
    "early margins",
)
_SCENE_NAMES = re.compile(r"home-built.*(put on again|new fit)|(IMUs alone|other IMUs).*another day")
_PLAIN_RULE = DecisionRule(accept_margins={DEFAULT_RULE.window_steps: 0.0}, late_margin=0)


class Distances(NamedTuple):
    """The least scaled distance of each own walk in time, and of each stranger's from any user of a home."""

    own: list[float]
    strangers: list[float]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="+")
    parser.add_argument(
        "--cache", type=Path, required=True, help="where insole-lab evaluate keeps its models"
    )
    parser.add_argument("--pairs", type=int, default=16)
    arguments = parser.parse_args()
    note = functools.partial(print, file=sys.stderr)
    dataset = read_remounted([list_dataset(data) for data in arguments.data], None, note)
    ablate(list(fold_splits(load_recipe("default"), dataset, 4, note, arguments.cache)), arguments.pairs)


def ablate(splits: Sequence[Split], pairs: int) -> None:
    found: dict[tuple[bool, int], dict[str, Distances]] = defaultdict(dict)
    for scene in _scenes([walk for split in splits for walk in split.test.walks]):
        for number in range(pairs):
            turn, place = divmod(number, len(splits))
            back = scene.stage(splits[place].test.walks, turn, np.random.default_rng(number))
            for count in range(len(CORRECTIONS) + 1):
                row = found["IMU" in scene.name, count].setdefault(scene.name, Distances([], []))
                _measure(splits[place], back, scene, CORRECTIONS[:count], row)
    for (_, count), rows in sorted(found.items()):
        strangers = np.concatenate([each.strangers for each in rows.values()])
        limit = np.quantile(strangers, FALSE_ACCEPTS_A_WALK["normal"])
        print(f"+ {CORRECTIONS[count - 1]}" if count else "plain")
        for name, each in rows.items():
            accepted, mistaken = (100 * np.mean(np.array(distances) < limit) for distances in each)
            print(f"    {name:72}{accepted:6.1f} % accepted{mistaken:6.2f} % of strangers")


def _scenes(walks: Sequence[Walk]) -> Iterator[Scene]:
    yield from (scene for scene in scenes_for(walks) if _SCENE_NAMES.fullmatch(scene.name))
    if pressure := [walk for walk in walks if walk.channels.layout.sensors]:
        home_built, unseen = HomeBuilt(Renderer(pressure)), list(HELD_OUT_KINDS.values())

        def stage(test: Sequence[Walk], turn: int, rng: np.random.Generator) -> Return:
            return home_built.stage(test, int(rng.integers(len(unseen))), rng, choice=unseen)

        yield Scene("kinds that no training saw, the same fit", stage)


def _measure(split: Split, back: Return, scene: Scene, corrections: Sequence[str], into: Distances) -> None:
    rule = DEFAULT_RULE if "early margins" in corrections else _PLAIN_RULE
    rule = replace(rule, late_margin=DEFAULT_RULE.late_margin if "late margin" in corrections else 0)
    with ExitStack() as stack:
        if "damped directions" not in corrections:
            stack.enter_context(patch.object(normalising, "_MAX_NUISANCE_DIRECTIONS", 0))
        if "cohort scale" not in corrections:
            stack.enter_context(patch.object(scorer, "scale_from_users", lambda *_: 1))
        subjects = EnrolledSubjects(
            _with(split.bundle, corrections), replace(split.test, walks=back.enrolling)
        )
        homes = [subjects.gallery(home) for home in draw_homes(subjects, np.random.default_rng(0))]
        for walk in back.own:
            for home in [each for each in homes if walk.file.person in each.names][:1]:
                (least,) = _least_distances(walk, [home], rule, walk.onset_s + scene.limit_s)
                into.own.append(least[home.names.index(walk.file.person)])
        for walk in back.strangers:
            others = homes_without(walk, homes, subjects)
            into.strangers.extend(least.min() for least in _least_distances(walk, others, rule, np.inf))


def _with(bundle: Bundle, corrections: Sequence[str]) -> Bundle:
    def changed(branch: Branch) -> Branch:
        estimator = branch.estimator
        assert estimator is not None
        if "centre network" not in corrections:
            estimator = msgspec.structs.replace(estimator, network=None)
        if "scale rules" not in corrections:
            estimator = msgspec.structs.replace(estimator, rules=({"constant": 0},))
        return msgspec.structs.replace(branch, estimator=estimator, centred=estimator.network is None)

    branches = tuple(map(changed, bundle.manifest.branches))
    return replace(bundle, manifest=msgspec.structs.replace(bundle.manifest, branches=branches))


def _least_distances(
    walk: Walk, homes: Sequence[Gallery], rule: DecisionRule, until_s: float
) -> Iterator[np.ndarray]:
    """Yield each home's users' least distance over all windows. A margin counts as a larger distance."""
    steps = [each for each in walk.gait_events if isinstance(each, Step) and each.end <= 100 * until_s]
    cycles = [step.cycle for step in steps if step.cycle and step.foot is None]
    windows = None
    for home in homes:
        least = np.full(len(home.names), np.inf)
        for group in home.groups(None) if len(cycles) >= min(rule.accept_margins) else ():
            for term in group.terms(home.encoder.branches_of(cycles[0])) if group.foot is None else ():
                windows = windows or rule.windows(_embedded(walk, home)[term.branch][: len(cycles)])
                distances = term.distances(windows[0].astype(np.float32)) / (1 - windows[1] / (1 - THRESHOLD))
                least[[home.names.index(name) for name in group.owners]] = distances.min(axis=1)
        yield least


_embeddings: dict[Walk, list[np.ndarray]] = {}


def _embedded(walk: Walk, home: Gallery) -> list[np.ndarray]:
    """All variants share the encoder, so each walk is embedded once."""
    if walk not in _embeddings:
        if len(_embeddings) > 500:
            _embeddings.clear()
        _embeddings[walk] = home.encoder.embed_by_branch([each for each in walk.cycles if each.foot is None])
    return _embeddings[walk]


if __name__ == "__main__":
    main()
