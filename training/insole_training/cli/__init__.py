"""The `insole-lab` command. It imports torch only when a job needs it."""

import argparse
import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from insole_edge.cli.console import Command, Parser, ShowVersion, dispatch
from insole_training.cli import commands

_DATA_HELP = "gaitpdb, felius, a folder that holds one, or a folder with one subfolder of walks a person"


def _model(name: str) -> Path:
    from insole_edge.model.bundle import DEFAULT_BUNDLE

    return DEFAULT_BUNDLE if name == "shipped" else Path(name)


def _at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) < 1 << 32:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} up")
        return int(text)

    return count


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _shares(text: str) -> list[float]:
    with contextlib.suppress(ValueError):
        shares = list(map(float, _names(text)))
        if shares and all(0 <= each < 1 for each in shares):
            return shares
    raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers from 0 to under 1, such as 0,0.2")


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch(build_parser(), argv)


def build_parser() -> Parser:
    parser = Parser(prog="insole-lab", description="Trains, measures, explains and exports gait encoders.")
    parser.add_argument("--version", action=ShowVersion, nargs=0, help="show the version")
    group = parser.add_subparsers(metavar="COMMAND", required=True)

    def add(name: str, load: Callable[[], Command], text: str) -> Parser:
        command = group.add_parser(name, help=text, description=text)
        command.set_defaults(load=load)
        return command

    fetch = add("fetch", lambda: commands.fetch.fetch, "download and check a public data set")
    fetch.add_argument("name", choices=["gaitpdb", "felius"])
    fetch.add_argument("--out", type=Path, metavar="DIR", help="instead of the user's cache folder")
    fetch.add_argument("--url", help="a mirror: of gaitpdb's folder, or of felius's zip file")

    train = add(
        "train", lambda: commands.train.train, "train an encoder; the same command resumes an interrupted run"
    )
    train.add_argument(
        "--recipe", default="default", metavar="NAME|FILE", help="default, paper or a TOML file"
    )
    train.add_argument("--out", type=Path, metavar="RUN", required=True, help="the run's folder")
    train.add_argument("--seed", type=int, help="instead of the recipe's")

    train.add_argument(
        "--init", type=_model, metavar="BUNDLE", help="adapt this model, or 'shipped', to DATA"
    )
    train.add_argument("data", nargs="+", metavar="DATA", help=_DATA_HELP)

    evaluate = add(
        "evaluate",
        lambda: commands.evaluate.evaluate,
        "measure a recipe or a model, and three baselines, on unseen people",
    )
    evaluate.add_argument(
        "data",
        nargs="+",
        metavar="DATA",
        help=f"{_DATA_HELP}; with several, only the days and wearer protocols test more than the first",
    )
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
        "--init",
        type=_model,
        metavar="BUNDLE",
        help="or 'shipped': adapted in each fold, and compared with itself as it is",
    )
    evaluate.add_argument(
        "--protocol",
        action="append",
        choices=["field", "days", "wearer", "month", "paper", "insoles", "networks", "all"],
        help="may be repeated (field)",
    )
    evaluate.add_argument("--folds", type=_at_least(2), default=4)
    evaluate.add_argument(
        "--pairs", type=_at_least(1), default=12, help="modelled pairs for each row of a protocol (12)"
    )
    evaluate.add_argument(
        "--kind",
        action="append",
        default=[],
        metavar="WORDS",
        help="only the rows of those with this in their name; may be repeated",
    )

    explain = add(
        "explain",
        lambda: commands.explain.explain,
        "show why a walk did or did not match a user, or what an encoder looks at",
    )
    explain.set_defaults(realtime=False, timeout=60)
    explain.add_argument("data", metavar="FILE|DATA", help=f"one walk, with --user; or {_DATA_HELP}")
    explain.add_argument("--user", metavar="NAME", help="whom to compare the walk with")
    explain.add_argument("--home", type=Path, metavar="DIR", help="the gateway's folder (INSOLE_HOME)")
    explain.add_argument("--settings", type=Path, metavar="FILE", help="instead of the home's settings.toml")
    explain.add_argument("--model", type=_model, metavar="BUNDLE", help="instead of the shipped model")
    explain.add_argument(
        "--out", type=Path, metavar="REPORT.html|DIR", help="a page for one walk, a folder for a data set"
    )
    explain.add_argument(
        "--fill", choices=["zero", "mean"], default="zero", help="what a hidden fifth is set to"
    )
    explain.add_argument("--paper", action="store_true", help="also train and explain the paper's network")

    for command, repeats in ((evaluate, 10), (explain, 3)):
        command.add_argument(
            "--repeats", type=_at_least(1), default=repeats, help=f"of the paper's protocol ({repeats})"
        )
        command.add_argument(
            "--paper-recipe", default="paper", metavar="FILE", help="another size of the paper's network"
        )
        command.add_argument(
            "--epochs", type=_at_least(1), help="of the paper's network, instead of its recipe's"
        )

    for command in (train, evaluate, explain):
        command.add_argument("--layout", metavar="NAME|FILE", help="the insole, where the files do not say")

    export = add(
        "export", lambda: commands.export.export, "write a finished run as a bundle, checked against torch"
    )
    export.add_argument("run", type=Path, metavar="RUN")
    export.add_argument("--out", type=Path, metavar="BUNDLE", required=True)

    studies = _add_studies(
        add("study", lambda: commands.study.study, "run a published gait study on your own waveforms")
    )
    for command in (parser, *group.choices.values(), *studies):
        command.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help="JSON lines on stdout"
        )
    return parser


def _add_studies(parser: Parser) -> list[Parser]:
    parser.set_defaults(positive=[], session=None)
    group = parser.add_subparsers(metavar="STUDY", dest="study", required=True)
    identity, groups, classify, dropout = studies = [
        group.add_parser(name, help=text, description=text)
        for name, text in (
            ("identity", "who is it, and which parts of the gait tell (Hoitz et al. 2021)"),
            ("groups", "do groups differ, and where (Xu et al. 2022)"),
            ("classify", "compare classifiers, PCA and TimeGAN (Yun et al. 2023)"),
            ("dropout", "how networks overfit, by dropout and with and without PCA (Yun et al. 2023)"),
        )
    ]
    for study in studies:
        study.add_argument(
            "table", metavar="TABLE", help="a waveform table, a GaitRec folder, or a folder of walks"
        )
        study.add_argument(
            "--label",
            metavar="COLUMN",
            default="subject",
            required=study is not identity,
            help="what to predict",
        )
        study.add_argument(
            "--out", type=Path, metavar="DIR", required=True, help="for JSON, figures and the report"
        )
        study.add_argument(
            "--channels", type=_names, default=[], metavar="A,B", help="only these; * is anything"
        )
        study.add_argument(
            "--exclude", action="append", default=[], metavar="COLUMN=VALUE", help="leave these out"
        )
        study.add_argument(
            "--preset", choices=["quick", "published"], default="quick", help="the sizes (quick)"
        )
        study.add_argument("--epochs", type=_at_least(1), help="of each network, instead of the preset's")
        study.add_argument("--jobs", type=_at_least(1), metavar="N", help="processes, instead of one a core")
        study.add_argument("--seed", type=_at_least(0), default=0)
        study.add_argument("--layout", metavar="NAME|FILE", help="the insole, where walks do not say")
    identity.add_argument("--session", metavar="COLUMN", help="by default session, session_id, day or visit")
    identity.add_argument(
        "--own-statistics",
        action="store_true",
        help="also scale as the paper does, which needs the test labels",
    )
    identity.add_argument(
        "--group", metavar="COLUMN", help="give the accuracy by this, and not by all that suit"
    )
    for study in (groups, classify, dropout):
        study.add_argument(
            "--positive",
            action="append",
            default=[],
            metavar="VALUE",
            help="against the rest; may be repeated",
        )
    groups.add_argument(
        "--compare", type=_names, action="append", default=[], metavar="A,B", help="a subset of the channels"
    )
    groups.add_argument(
        "--shuffles",
        type=_at_least(19),
        default=0,
        metavar="N",
        help="also retrain the network on so many shuffles",
    )
    for study in (classify, dropout):
        study.add_argument(
            "--models", type=_names, default=[], metavar="A,B", help="only these, such as mlp,fcn"
        )
        study.add_argument("--whiten", action="store_true", help="also half whiten the PCA's components")
    dropout.add_argument(
        "--rates", type=_shares, default=[0, 0.1, 0.2, 0.5], metavar="A,B", help="of dropout (0,0.1,0.2,0.5)"
    )
    classify.add_argument("--no-timegan", action="store_true", help="leave out the synthetic trials")
    return studies
