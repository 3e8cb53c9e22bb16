"""Measures decisions with all people of gaitpdb enrolled at once, on free pairs and on tied ones.

Only people who are new to the model walk. The others are there to be taken for.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_training.datasets import list_dataset
from insole_training.datasets.walks import Dataset
from insole_training.evaluation.subjects import (
    EnrolledSubjects,
    Split,
    fold_splits,
    held_out_split,
    read_remounted,
)
from insole_training.evaluation.visits import Visit, summarise, visit
from insole_training.pages import percent
from insole_training.progress import silent
from insole_training.recipe import load_recipe

_OWNERS_A_WALK = 10


def _visits(split: Split, dataset: Dataset) -> Iterator[tuple[str, Visit]]:
    site, rng = EnrolledSubjects(split.bundle, dataset), np.random.default_rng(0)
    for group in sorted(split.test.groups):
        walks = dataset.only([group]).walks
        others = [person for person, first in site.firsts.items() if first.file.group != group]
        without = site.gallery(others)
        unseen = [person for person in others if person in split.test.people]
        for walk in walks:
            yield "any pair", visit(walk, without, site.fit_masked)
            for owner in rng.permutation(unseen)[:_OWNERS_A_WALK]:
                yield "tied to its owner", visit(walk, without.only_for(owner), site.fit_masked)
            person = walk.file.person
            if walk.file.occasion != "first" and person in site.firsts:
                everyone = site.gallery([person, *others])
                yield "any pair", visit(walk, everyone, site.fit_masked)
                yield "tied to its owner", visit(walk, everyone.only_for(person), site.fit_masked)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.whole_site", description=__doc__)
    parser.add_argument("data", nargs="+", help="gaitpdb, and any other data sets that the folds train on")
    parser.add_argument("--folds", type=Path, metavar="CACHE", help="train four folds, and keep them there")
    arguments = parser.parse_args()
    listings = [list_dataset(data) for data in arguments.data]
    everyone = read_remounted(listings, None, silent)
    dataset = everyone.only({file.group for file in listings[0].files})
    if arguments.folds:
        splits = fold_splits(
            load_recipe("default"), everyone, 4, lambda text: print(text, file=sys.stderr), arguments.folds
        )
    else:
        splits = iter([held_out_split(read_bundle(DEFAULT_BUNDLE), dataset)])
    rows = defaultdict(list)
    for split in splits:
        for row, made in _visits(split.only(dataset.groups), dataset):
            rows[row].append(made)
    print(f"{len(dataset.people)} enrolled")
    for row, made in rows.items():
        rates = summarise(made)
        for key in ("later_accepted", "refit_accepted", "strangers_accepted"):
            print(f"{row:18} {key:19} {percent(rates[key]):22} {rates[key]}")
        mixed_up = sum(each.false_accept for each in made if each.kind != "impostor")
        print(f"{row:18} own walks taken for another's: {mixed_up}; steps: {rates['own_steps_to_decide']}")


if __name__ == "__main__":
    main()
