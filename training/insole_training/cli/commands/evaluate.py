"""`insole-lab evaluate`."""

import json
from argparse import Namespace
from collections.abc import Iterator

import msgspec

from insole_device.files.writing import write_atomically
from insole_device.vocabulary.errors import InsoleError
from insole_edge.cli.commands.audit import FileProgress
from insole_edge.cli.console import Console
from insole_edge.cli.options import named_layout
from insole_edge.model.bundle import read_bundle
from insole_training.datasets import join, list_dataset
from insole_training.datasets.walks import Dataset
from insole_training.evaluation.adapting import adapting_protocol, adapting_rows, new_people
from insole_training.evaluation.days import days_protocol
from insole_training.evaluation.field import field_protocol
from insole_training.evaluation.homes import chosen_rows, insoles_protocol
from insole_training.evaluation.labels import DOUBTFUL_LABELS, audit_labels
from insole_training.evaluation.metrics import RESULTS_VERSION, Results
from insole_training.evaluation.months import month_protocol
from insole_training.evaluation.networks import can_train_rival, networks_protocol
from insole_training.evaluation.paper_protocol import Repeat, paper_protocol, repeats_of
from insole_training.evaluation.report import report, widening_verdict
from insole_training.evaluation.subjects import (
    Split,
    fold_splits,
    held_out_split,
    read_remounted,
    trained_bundle,
)
from insole_training.evaluation.wearer_report import month_rows, wearer_rows
from insole_training.evaluation.wearings import wearer_protocol
from insole_training.pages import percent, share
from insole_training.recipe import MIN_PEOPLE, PaperNetwork, Recipe, load_recipe


def evaluate(arguments: Namespace, console: Console) -> None:
    named = set(arguments.protocol or ["field"])
    protocols = (
        {"field", "days", "wearer", "month", "paper", "insoles", "networks"} if "all" in named else named
    )
    recipe, paper, layout = load_recipe(arguments.recipe), paper_recipe(arguments), named_layout(arguments)
    rows = chosen_rows(arguments.kind) if "insoles" in protocols else []
    if arguments.model and arguments.init:
        raise InsoleError("--model tests a model as it is, and --init adapts one; choose one of them")
    bundle, start = (read_bundle(path) if path else None for path in (arguments.model, arguments.init))
    listings = [list_dataset(data) for data in arguments.data]
    cache = arguments.out / "cache"
    arguments.out.mkdir(parents=True, exist_ok=True)
    doubts = audit_labels(join(listings), layout, FileProgress(console))
    dataset = read_remounted(listings, layout, console.note)
    tuned_on = {
        file.group for each in listings for file in each.files if file.person in recipe.people_of(each.name)
    }
    notes = []
    if any(walk.channels.acc or walk.channels.gyro for walk in dataset.walks):
        notes.append("Each walk's IMUs were turned to a random orientation.")
    if alike := [people for group in dataset.groups if len(people := dataset.only([group]).people) > 1]:
        listed = "; ".join(" and ".join(people) for people in alike)
        notes.append(f"These may be one person, and never count as each other's strangers: {listed}.")
    splits = []
    if bundle:
        splits = [held_out_split(bundle, dataset)]
        tuned_on = set(splits[0].training.groups)
        notes.append(f"Only the {len(splits[0].test.people)} people who are new to the model are tested.")
    elif start:
        known, dataset = new_people(start, dataset, arguments.folds)
        splits = list(fold_splits(recipe, dataset, arguments.folds, console.note, cache, start))
        tuned_on = set()
        notes.append(f"It was adapted anew for each of {len(splits)} folds that share no people.")
        if known:
            notes.append(f"Those whom it was trained on are left out, which is {known} of these people.")
    elif protocols - {"paper"}:
        splits = list(fold_splits(recipe, dataset, arguments.folds, console.note, cache))
        notes.append(f"The recipe was trained anew for each of {len(splits)} folds that share no people.")
        if tuned_on:
            notes.append(
                f"Its settings were chosen on {len(dataset.only(tuned_on).people)} of these people; --model "
                "shipped tests the others alone."
            )
    whole_splits = splits
    if len(listings) > 1 and protocols - {"days", "wearer"}:
        groups = {file.group for file in listings[0].files}
        dataset, splits = dataset.only(groups), [split.only(groups) for split in splits]
        notes.append(
            f"All protocols but those of days and of the wearer test the people of {listings[0].name} alone."
        )
    if "networks" in protocols and not can_train_rival(splits):
        reason = f"the networks protocol needs the walks of {MIN_PEOPLE} people whom the model was trained on"
        if "networks" in named:
            raise InsoleError(f"{reason}; add them, or use --recipe")
        protocols.remove("networks")
        notes.append(f"{reason.capitalize()}, and is left out.")
    subject = f"Model {bundle.manifest.name}" if bundle else f"Recipe {recipe.name}"
    if start:
        subject = f"Model {start.manifest.name}, adapted"
    results: Results = {
        "version": RESULTS_VERSION,
        "subject": subject,
        "data": dataset.name,
        "credit": dataset.credit,
        "notes": notes,
        "audit": doubts,
    }
    if start:
        results["adapting"] = adapting_protocol(whole_splits, start, console.note)
    if "days" in protocols:
        words = [] if "insoles" in protocols else arguments.kind
        results["days"] = days_protocol(whole_splits, words, arguments.pairs, console.note)
    if "wearer" in protocols:
        results["wearer"] = wearer_protocol(whole_splits, arguments.pairs, console.note)
    if "month" in protocols:
        results["month"] = month_protocol(splits, arguments.pairs, console.note)
    if "field" in protocols:
        results["field"] = field_protocol(splits, paper, cache, console.note)
    if "paper" in protocols:
        count = arguments.repeats
        repeats = (
            repeats_for(splits[0], dataset, count) if bundle else list(repeats_of(dataset, tuned_on, count))
        )
        results["paper"] = paper_protocol(
            repeats,
            lambda people: bundle or trained_bundle(recipe, people, start),
            paper,
            cache,
            console.note,
        )
    if "insoles" in protocols:
        results["insoles"] = insoles_protocol(splits, rows, arguments.pairs, console.note)
    if "networks" in protocols:
        results["networks"] = networks_protocol(splits, recipe, paper, cache, console.note)
    write_atomically(arguments.out / "results.json", json.dumps(results, indent=1).encode())
    report(results).save(arguments.out / "report.html")
    console.result({"event": "evaluated", **results}, "\n".join(_headlines(results)))
    console.note(f"wrote results.json and report.html in {arguments.out}")


def repeats_for(split: Split, dataset: Dataset, count: int) -> list[Repeat]:
    repeats = list(repeats_of(dataset, split.training.groups, count))
    if len(split.test.groups) < 2 * len(repeats[0].enrolments):
        raise InsoleError("too few of these people are new to the model for the paper's protocol; add others")
    return repeats


def paper_recipe(arguments: Namespace) -> Recipe:
    paper = load_recipe(arguments.paper_recipe)
    if not isinstance(paper.network, PaperNetwork):
        raise InsoleError(f'{arguments.paper_recipe} is not of kind "paper"; name another --paper-recipe')
    return msgspec.structs.replace(
        paper, network=msgspec.structs.replace(paper.network, epochs=arguments.epochs or paper.network.epochs)
    )


def _headlines(results: Results) -> Iterator[str]:
    if "days" in results:
        yield f"{'homes of three (%)':76}{'own walks accepted':>22}{'taken for another':>20}"
        for name, row in results["days"].items():
            yield f"{name:76}{percent(row['accepted']):>22}{percent(row['mistaken']):>20}"
    for protocol, rows_of in (("wearer", wearer_rows), ("month", month_rows)):
        if protocol in results:
            for name, *row in rows_of(results[protocol], interval=False):
                yield f"{name:84}" + "".join(f"{cell:>17}" for cell in row)
    for protocol in (name for name in ("field", "networks") if name in results):
        yield f"{'equal error rate (%), one / five steps':44} {'later walk':>15} {'refit':>15}"
        for name, kinds in results[protocol]["systems"].items():
            cells = (
                " / ".join(percent(rates and rates["eer"], interval=False) for rates in each.values())
                for each in kinds.values()
            )
            yield f"{name:44} " + " ".join(f"{cell:>15}" for cell in cells)
    if "paper" in results:
        yield "ACC (%) under the paper's protocol"
        for name, rates in results["paper"]["systems"].items():
            yield f"{name:44} {percent(rates['acc'], interval=False):>15}"
        yield widening_verdict(results["paper"])
    if "insoles" in results:
        heading = "homes of three (%), and the worst tenth of pairs"
        yield f"{heading:66}{'later walks':>16}{'taken for another':>20}"
        for name, each in results["insoles"].items():
            for state in (state for state in ("uncalibrated", "calibrated") if state in each):
                cells = (
                    f"{percent(each[state][key], interval=False)} ({share(each[state]['worst_tenth'][key])})"
                    for key in ("later_accepted", "mistaken")
                )
                title = name + ", held out" * each["held_out"]
                yield f"{title:52} {state:13}{next(cells):>16}{next(cells):>20}"
    if "adapting" in results:
        for name, *cells_of_row in adapting_rows(results["adapting"]):
            yield f"{name:44}" + "".join(f"{cell:>26}" for cell in cells_of_row)
        yield results["adapting"]["verdict"]
    if results["audit"]:
        yield f"{DOUBTFUL_LABELS} The report names them."
