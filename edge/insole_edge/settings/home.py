"""Where a gateway keeps its files."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import platformdirs

from insole_device.system.locks import locked
from insole_device.vocabulary.errors import InsoleError

STORE_FILE = "store.sqlite"
SETTINGS_FILE = "settings.toml"
SOCKET_FILE = "daemon.sock"


def find_home(given: Path | None) -> Path:
    return (
        given or Path(os.environ.get("INSOLE_HOME") or platformdirs.user_data_dir("insole-id"))
    ).expanduser()


def make_home(home: Path) -> None:
    try:
        home.mkdir(mode=0o700, parents=True, exist_ok=True)
        os.scandir(home).close()
    except OSError as error:
        raise InsoleError(
            f"cannot use {home}: {error.strerror}; run as its owner, or choose another --home"
        ) from None


@contextmanager
def owning_radio(home: Path) -> Iterator[None]:
    """Two processes on one adapter break each other's links. The lock ends with the process."""
    make_home(home)
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(home))
        except BlockingIOError:
            raise InsoleError(
                f"a daemon or another insole command is already running in {home}; see insole status, or "
                "stop it first"
            ) from None
        yield
