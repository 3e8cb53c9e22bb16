"""`insole schema`."""

from argparse import Namespace
from importlib.resources import files

import msgspec

from insole_edge.cli.console import Console


def schema(arguments: Namespace, console: Console) -> None:
    text = files("insole_edge.events").joinpath("schema.json").read_text("utf-8")
    console.result(msgspec.json.decode(text), text.rstrip())
