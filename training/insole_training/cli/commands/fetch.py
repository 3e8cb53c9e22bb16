"""`insole-lab fetch`."""

from argparse import Namespace

from insole_edge.cli.console import Console
from insole_training.datasets import download_folder, felius, gaitpdb
from insole_training.datasets.fetch import fetch_felius, fetch_gaitpdb

_SETS = {
    gaitpdb.NAME: (fetch_gaitpdb, gaitpdb.URL, gaitpdb.CREDIT),
    felius.NAME: (fetch_felius, felius.URL, felius.CREDIT),
}


def fetch(arguments: Namespace, console: Console) -> None:
    download, url, credit = _SETS[arguments.name]
    folder = arguments.out or download_folder(arguments.name)
    walks = download(folder, arguments.url or url, console.note)
    console.result(
        {"event": "fetched", "folder": str(folder), "walks": walks, "credit": credit},
        f"{walks} walks are in {folder}, all checked\nCredit: {credit}",
    )
