"""`insole-lab train`."""

from argparse import Namespace

import msgspec

from insole_device.errors import InsoleError
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout
from insole_training import training
from insole_training.datasets import list_dataset
from insole_training.recipe import load_recipe
from insole_training.runs import Run


def train(arguments: Namespace, console: Console) -> None:
    recipe = load_recipe(arguments.recipe)
    if arguments.seed is not None:
        if not 0 <= arguments.seed < 1 << 32:
            raise InsoleError(f"--seed {arguments.seed} is out of range; choose one from 0 to 2**32 - 1")
        recipe = msgspec.structs.replace(recipe, seed=arguments.seed)
    listing = list_dataset(arguments.data)
    for name, people in recipe.people.items():
        if name == listing.name:
            listing = listing.of(people)
    run = Run(arguments.out)
    training.train(recipe, listing.read(named_layout(arguments), console.note), run, console.note)
    _, manifest, _ = run.result()
    modalities = manifest.preprocessing.modalities
    console.result(
        {"event": "trained", "run": str(run.folder), "people": manifest.people, "modalities": modalities},
        f"trained on {', '.join(modalities)} of {manifest.people} people; "
        f"next: insole-lab export {run.folder} --out model.bundle",
    )
