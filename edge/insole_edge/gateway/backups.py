"""Backing up a whole home and restoring it, also while the daemon runs."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal

from insole_device.files.opening import read_errors
from insole_device.files.protection import protecting_files
from insole_device.files.writing import write_atomically, writing_atomically
from insole_device.system.ownership import hand_over
from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.events import BackupEvent
from insole_edge.settings.file import load_settings
from insole_edge.settings.home import SETTINGS_FILE, STORE_FILE, make_home
from insole_edge.store.backup_file import Backup, read_backup, write_backup
from insole_edge.store.calibrations import all_calibrations
from insole_edge.store.copying import holdings, replace_content, snapshot
from insole_edge.store.database import Database, StoreDamagedError
from insole_edge.store.users import Users


def back_up(home: Path, settings_file: Path | None, path: Path) -> BackupEvent:
    settings_file = settings_file or home / SETTINGS_FILE
    if not (home / STORE_FILE).exists() and not settings_file.exists():
        # Or a wrong --home would put an empty backup in the place of a good one.
        raise InsoleError(f"{home} has no store and no settings to back up; name the right --home")
    files = _settings_files(settings_file)
    with closing(Database(home / STORE_FILE)) as database:
        write_backup(path, Backup(snapshot(database), files))
        return _described("backed_up", database, path, files)


def restore(home: Path, settings_file: Path | None, path: Path, *, keep_earlier: bool = True) -> BackupEvent:
    """Make the home as it was. Whatever that would lose is first saved beside the backup."""
    settings_file = settings_file or home / SETTINGS_FILE
    backup = read_backup(path)
    places = {name: _place_of(name, settings_file) for name in backup.files}
    with (
        _unpacked(backup, home, path) as source,
        closing(_sound_store(home, path, keep_earlier=keep_earlier)) as target,
    ):
        event = _described("restored", source, path, backup.files)
        replaced = {name: place.read_bytes() for name, place in places.items() if place.is_file()}
        files_differ = any(content != backup.files[name] for name, content in replaced.items())
        if keep_earlier and (files_differ or holdings(target) - holdings(source)):
            earlier = _free_name(path, "before-restore")
            with _or_replace():
                write_backup(earlier, Backup(snapshot(target), replaced))
            event["earlier"] = str(earlier)
        replace_content(target, source)
    with protecting_files():  # anew: these are the very files to be replaced
        for name, place in places.items():
            place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            for folder in reversed(place.parents[: len(Path(name).parts) - 1]):
                hand_over(folder)
            write_atomically(place, backup.files[name], private=True)
    return event


def _settings_files(settings_file: Path) -> dict[str, bytes]:
    if not settings_file.exists():
        return {}
    if settings_file.is_fifo():
        raise InsoleError(f"{settings_file} is a pipe, so it cannot be backed up; name a file")
    folder, places = settings_file.parent, {SETTINGS_FILE: settings_file}
    try:
        named = load_settings(folder, settings_file).files
    except InsoleError as error:
        warn(f"{error}. The backup has the settings as they are, but no file that they name")
        named = ()
    for path in named:
        name = Path(os.path.relpath(path, folder))
        if ".." in name.parts or not path.is_file():
            warn(f"{path} is missing or outside {folder}, so it is not in the backup")
        else:
            places[name.as_posix()] = path
    files = {}
    for key, path in places.items():
        with read_errors(path):
            files[key] = path.read_bytes()
    return files


def _place_of(name: str, settings_file: Path) -> Path:
    return settings_file if name == SETTINGS_FILE else settings_file.parent / name


@contextmanager
def _unpacked(backup: Backup, home: Path, path: Path) -> Iterator[Database]:
    """Yield the backup's store, checked and migrated. It is unpacked in the home, which is private."""
    make_home(home)
    with tempfile.TemporaryDirectory(dir=home, prefix=".restoring-") as folder:
        write_atomically(Path(folder, STORE_FILE), backup.store, private=True)
        try:
            database = Database(Path(folder, STORE_FILE))
        except InsoleError as error:
            reason = str(error).replace(str(Path(folder, STORE_FILE)), "its store").partition(";")[0]
            raise InsoleError(
                f"{path}: {reason}; nothing was restored. Use another backup, or upgrade"
            ) from None
        with closing(database):
            yield database


def _sound_store(home: Path, backup_path: Path, *, keep_earlier: bool) -> Database:
    """Return the home's store, or an empty one in the place of one that is damaged."""
    store = home / STORE_FILE
    try:
        return Database(store)
    except StoreDamagedError:
        if keep_earlier:
            kept = _free_name(backup_path, "damaged-store")
            with _or_replace(), store.open("rb") as damaged, writing_atomically(kept, private=True) as copy:
                shutil.copyfileobj(damaged, copy)
            warn(f"the store was damaged, and has been moved to {kept}; delete that once all is well")
        store.with_name(f"{STORE_FILE}-journal").unlink(missing_ok=True)
        store.unlink()
    return Database(store)


@contextmanager
def _or_replace() -> Iterator[None]:
    try:
        yield
    except InsoleError as error:
        raise InsoleError(
            f"nothing was restored, as what it replaces could not be saved: {error}, or add --replace"
        ) from None


def _free_name(beside: Path, suffix: str) -> Path:
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    names = (beside.with_name(f"{beside.name}.{suffix}{number}") for number in numbers)
    return next(name for name in names if not os.path.lexists(name))


def _described(
    event: Literal["backed_up", "restored"], database: Database, path: Path, files: dict[str, bytes]
) -> BackupEvent:
    return BackupEvent(
        event=event,
        file=str(path),
        users=sorted({entry.user for entry in Users(database).entries()}),
        calibrations=len(all_calibrations(database)),
        files=list(files),
    )
