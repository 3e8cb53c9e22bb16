"""`python -m insole_edge` is the `insole` command."""

import sys

from insole_edge.cli import main

if __name__ == "__main__":
    sys.exit(main())
