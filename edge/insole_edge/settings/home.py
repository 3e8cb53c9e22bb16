"""Where a gateway keeps its files, the names that it goes by, and its secrets."""

import hashlib
import os
import re
import socket
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import platformdirs

from insole_device.files.encodings import detect_encoding
from insole_device.files.opening import read_errors
from insole_device.system.locks import locked
from insole_device.system.machine import machine_id
from insole_device.vocabulary.errors import InsoleError, warn

STORE_FILE = "store.sqlite"
SETTINGS_FILE = "settings.toml"
SOCKET_FILE = "daemon.sock"
STORE_FILES = tuple(STORE_FILE + suffix for suffix in ("", "-journal", "-wal", "-shm"))  # all are SQLite's
HOMES_OWN_FILES = (*STORE_FILES, SOCKET_FILE)
SERVICE_HOME = Path("/var/lib/insole-id")

_MAX_SECRET_BYTES = 4096


def own_home() -> Path:
    return Path(platformdirs.user_data_dir("insole-id"))


def find_home(given: Path | None, *, optional: bool = False) -> Path:
    """The one that is named; else the user's own, if that is in use; else the service's, if there is one.

    Where it is `optional`, as for reading a file, the user's own stands in for one that they may not enter.
    """
    if named := given or os.environ.get("INSOLE_HOME"):
        return Path(named).expanduser()
    if not SERVICE_HOME.is_dir():
        return own_home()
    if is_in_use(own_home()):
        if not optional:
            warn(f"using {own_home()}, which the service does not know; its own home is {SERVICE_HOME}")
        return own_home()
    if os.access(SERVICE_HOME, os.R_OK | os.W_OK | os.X_OK):
        return SERVICE_HOME
    if optional:
        return own_home()
    raise InsoleError(
        f"no permission for the service's home {SERVICE_HOME}; run this with sudo, or name another --home"
    )


def is_in_use(home: Path) -> bool:
    """Whether it has enrolments or settings. Any command may have left an empty store there."""
    if os.path.exists(home / SETTINGS_FILE):  # noqa: PTH110  (this never raises)
        return True
    if not os.path.exists(home / STORE_FILE):  # noqa: PTH110
        return False
    try:
        with closing(sqlite3.connect(home / STORE_FILE)) as store:
            query = "SELECT 1 FROM sqlite_master WHERE name = 'users'"
            return bool(store.execute(query).fetchone() and store.execute("SELECT 1 FROM users").fetchone())
    except sqlite3.Error:  # whoever opens it will say what is wrong
        return True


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


def topic_level(text: str) -> str:
    """In the characters that Home Assistant allows. A digest keeps texts apart that lose others."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "-", text).strip("-")[:48]
    return plain if plain == text else f"{plain}-{_digest(text)}".lstrip("-")


def default_id(home: Path) -> str:
    """The host's name alone will not do: every Pi starts as raspberrypi."""
    return topic_level(
        f"{socket.gethostname().partition('.')[0][:40]}-{_digest(f'{machine_id()}{home.resolve()}')}"
    )


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:6]


def read_secret(variable: str, folder: Path, file: str) -> str:
    """Never from the command line, which every user of the machine can read."""
    if not file:
        return os.environ.get(variable, "")
    with read_errors(folder / file), (folder / file).open("rb") as stream:
        content = stream.read(_MAX_SECRET_BYTES)
    try:
        return content.decode(detect_encoding(content)).strip()
    except UnicodeDecodeError:
        raise InsoleError(f"{folder / file} is not UTF-8 text; save it as that") from None
