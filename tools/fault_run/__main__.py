import argparse
import functools
import sys
import tempfile
from pathlib import Path

from tools.fault_run.run import run_faults


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.fault_run", description="Exits with 1 on a miss.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--rounds", type=int, default=90, help="each takes 20 to 40 s")
    parser.add_argument("--site", action="store_true", help="delete people on a site, during its faults")
    arguments = parser.parse_args()
    log = functools.partial(print, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        outcome = run_faults(Path(folder), arguments.seed, arguments.rounds, log, site=arguments.site)
    print(f"{outcome.faults.total()} faults: {dict(outcome.faults)}")
    for output, stalest_s in outcome.stalest_s.items():
        print(f"{output}: {outcome.names[output]} names, the stalest by {stalest_s:.1f} s")
    print(*outcome.violations, sep="\n")
    return bool(outcome.violations)


sys.exit(main())
