import argparse
import compileall
import os
import sys
import tempfile
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"


def main() -> int:
    from tools.benchmarks import analysis, daemon, real_bluez, replay, site, steps, studies

    benchmarks = {
        "step": steps.against_the_paper,
        "scorer": steps.against_the_second_model,
        "gallery": steps.large_gallery,
        "replay": replay.two_hours,
        "files": replay.on_all_cores,
        "gaitmap": analysis.against_gaitmap,
        "audit": analysis.large_studies,
        "day": replay.a_day,
        "daemon": daemon.against_bleak,
        "pairs": daemon.ten_pairs,
        "site": site.fifty_gateways,
        "study": studies.beside_a_busy_core,
        "bluez": real_bluez.against_bleak,  # last, as it alone needs qemu
    }
    parser = argparse.ArgumentParser(prog="python -m tools.benchmarks", description="Exits with 1 on a miss.")
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"of {', '.join(benchmarks)}; by default all"
    )
    names = parser.parse_args().names or benchmarks
    if unknown := set(names) - set(benchmarks):
        parser.error(f"no benchmark {unknown.pop()}")
    for package in ("device", "edge"):  # as pip does, or every start would compile them
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    missed = False
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for figure in benchmarks[name](Path(folder)):
                print(figure, flush=True)
                missed |= not figure.holds
    return missed


sys.exit(main())
