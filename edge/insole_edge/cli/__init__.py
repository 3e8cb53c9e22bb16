"""The `insole` command."""

from collections.abc import Sequence

from insole_edge.cli.console import dispatch
from insole_edge.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch(build_parser(), argv)
