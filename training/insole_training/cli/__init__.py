"""The `insole-lab` command. It imports torch only when a job needs it."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from insole_edge.cli.console import Parser, ShowVersion, run

_DATA_HELP = "gaitpdb, a folder that holds it, or a folder with one subfolder of walks a person"


def _model(name: str) -> Path:
    from insole_edge.model.bundle import DEFAULT_BUNDLE

    return DEFAULT_BUNDLE if name == "shipped" else Path(name)


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} up")
        return int(text)

    return count


def main(argv: Sequence[str] | None = None) -> int:
    return run(build_parser(), argv)


def build_parser() -> Parser:
    parser = Parser(prog="insole-lab", description="Trains, measures and exports gait encoders.")
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version")
    group = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(name: str, text: str) -> Parser:
        command = group.add_parser(name, help=text, description=text)
        command.set_defaults(handler=f"{__name__}.{name}:{name}")
        return command

    fetch = add("fetch", "download and check a public data set")
    fetch.add_argument("name", choices=["gaitpdb"])
    fetch.add_argument("--out", type=Path, metavar="DIR", help="instead of the user's cache folder")
    fetch.add_argument("--url", help="a mirror, instead of PhysioNet")

    train = add("train", "train an encoder; the same command resumes an interrupted run")
    train.add_argument(
        "--recipe", default="default", metavar="NAME|FILE", help="default, paper or a TOML file"
    )
    train.add_argument("--out", type=Path, metavar="RUN", required=True, help="the run's folder")
    train.add_argument("--seed", type=int, help="instead of the recipe's")

    train.add_argument(
        "--init", type=_model, metavar="BUNDLE", help="adapt this model, or 'shipped', to DATA"
    )
    train.add_argument("data", nargs="+", metavar="DATA", help=_DATA_HELP)

    evaluate = add("evaluate", "measure a recipe or a model, and three baselines, on unseen people")
    evaluate.add_argument("data", metavar="DATA", help=_DATA_HELP)
    evaluate.add_argument(
        "--out",
        type=Path,
        default=Path("evaluation"),
        metavar="DIR",
        help="for results.json, report.html and the trained baselines",
    )
    subject = evaluate.add_mutually_exclusive_group()
    subject.add_argument("--recipe", default="default", metavar="NAME|FILE", help="trained anew in each fold")
    subject.add_argument(
        "--model",
        type=_model,
        metavar="BUNDLE",
        help="or 'shipped': tested on the people it was not trained on",
    )
    evaluate.add_argument(
        "--protocol",
        action="append",
        choices=["field", "paper", "insoles", "all"],
        help="may be repeated (field)",
    )
    evaluate.add_argument("--folds", type=_at_least(2), default=4)
    evaluate.add_argument("--repeats", type=_at_least(1), default=10, help="of the paper's protocol (10)")
    evaluate.add_argument(
        "--paper-recipe", default="paper", metavar="FILE", help="another size of the paper's network"
    )
    evaluate.add_argument(
        "--epochs", type=_at_least(1), help="of the paper's network, instead of its recipe's"
    )

    for command in (train, evaluate):
        command.add_argument("--layout", metavar="NAME|FILE", help="the insole, where the files do not say")

    export = add("export", "write a finished run as a bundle, checked against torch")
    export.add_argument("run", type=Path, metavar="RUN")
    export.add_argument("--out", type=Path, metavar="BUNDLE", required=True)

    for command in (parser, *group.choices.values()):
        command.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="JSON lines on stdout"
        )
    return parser
