"""`insole-lab train`."""

from argparse import Namespace

import msgspec

from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout
from insole_edge.model.bundle import read_bundle
from insole_training.datasets import join, list_dataset
from insole_training.fitting import training
from insole_training.fitting.runs import Plan, Run
from insole_training.recipe import load_recipe


def train(arguments: Namespace, console: Console) -> None:
    recipe = load_recipe(arguments.recipe)
    if arguments.seed is not None:
        if not 0 <= arguments.seed < 1 << 32:
            raise InsoleError(f"--seed {arguments.seed} is out of range; choose one from 0 to 2**32 - 1")
        recipe = msgspec.structs.replace(recipe, seed=arguments.seed)
    start = read_bundle(arguments.init) if arguments.init else None
    listings = [list_dataset(data) for data in arguments.data]
    listing = join(
        [each.of(people) if (people := recipe.people_of(each.name)) else each for each in listings]
    )
    dataset, run = listing.read(named_layout(arguments), console.note), Run(arguments.out)
    run.begin(Plan(recipe, dataset.digest, start.checksum if start else ""))
    if run.finished:
        console.note("this run is finished already")
    else:
        run.finish(training.train(recipe, dataset, run.folder, console.note, start))
    manifest = run.result().manifest
    modalities = manifest.preprocessing.modalities
    console.result(
        {"event": "trained", "run": str(run.folder), "people": manifest.people, "modalities": modalities},
        f"trained on {', '.join(modalities)} of {manifest.people} people; "
        f"next: insole-lab export {run.folder} --out model.bundle",
    )
