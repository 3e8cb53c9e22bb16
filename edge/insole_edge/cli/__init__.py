"""The `insole` command."""

import os
import sys
from collections.abc import Sequence

from insole_edge.cli.console import dispatch
from insole_edge.cli.parser import build_parser


def main(argv: Sequence[str] | None = None) -> int:
    if "numpy" not in sys.modules:
        # Its arrays are too small to share, and idle pool threads would spin on a Pi's few cores.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    return dispatch(build_parser(), argv)
