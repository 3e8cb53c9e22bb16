"""`insole-lab fetch`."""

from argparse import Namespace

from insole_edge.cli.console import Console
from insole_training.datasets import download_folder, gaitpdb
from insole_training.datasets.fetch import fetch_gaitpdb


def fetch(arguments: Namespace, console: Console) -> None:
    folder = arguments.out or download_folder(arguments.name)
    walks = fetch_gaitpdb(folder, arguments.url or gaitpdb.URL, console.note)
    console.result(
        {"event": "fetched", "folder": str(folder), "walks": walks, "credit": gaitpdb.CREDIT},
        f"{walks} walks are in {folder}, all checked\nCredit: {gaitpdb.CREDIT}",
    )
