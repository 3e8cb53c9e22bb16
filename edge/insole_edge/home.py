"""Where a gateway keeps its files."""

import os
from pathlib import Path

import platformdirs

STORE_FILE = "store.sqlite"


def find_home(given: Path | None) -> Path:
    return (
        given or Path(os.environ.get("INSOLE_HOME") or platformdirs.user_data_dir("insole-id"))
    ).expanduser()
