"""The `insole-lab` command. It imports torch only when a job needs it."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from insole_edge.cli.console import Parser, ShowVersion, run

_DATA_HELP = "gaitpdb, a folder that holds it, or a folder with one subfolder of walks a person"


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

    evaluate = add("evaluate", "measure a model on the people it was not trained on")
    evaluate.add_argument("--model", type=Path, metavar="BUNDLE", help="instead of the shipped model")

    for command in (train, evaluate):
        command.add_argument("data", metavar="DATA", help=_DATA_HELP)
        command.add_argument("--layout", metavar="NAME|FILE", help="the insole, where the files do not say")

    export = add("export", "write a finished run as a bundle, checked against torch")
    export.add_argument("run", type=Path, metavar="RUN")
    export.add_argument("--out", type=Path, metavar="BUNDLE", required=True)

    for command in (parser, *group.choices.values()):
        command.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="JSON lines on stdout"
        )
    return parser
