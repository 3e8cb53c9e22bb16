"""Backing up a whole home and restoring it, also while the daemon runs."""

import itertools
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Literal

from insole_device.files.opening import read_errors
from insole_device.files.protection import protecting_files
from insole_device.files.writing import write_atomically, writing_atomically
from insole_device.system.ownership import hand_over
from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.events import BackupEvent
from insole_edge.gateway.daemon_client import ask_daemon
from insole_edge.gateway.site import caught_up, keep_the_sites_changes
from insole_edge.settings.file import load_settings, load_site, site_settings, with_keys
from insole_edge.settings.home import SETTINGS_FILE, STORE_FILE, make_home
from insole_edge.store.backup_file import Backup, is_a_place_for_settings, read_backup, write_backup
from insole_edge.store.calibrations import all_calibrations
from insole_edge.store.copying import holdings, replace_content, snapshot
from insole_edge.store.database import Database, StoreDamagedError
from insole_edge.store.erasures import written_erasures
from insole_edge.store.users import Users


def back_up(home: Path, settings_file: Path | None, path: Path) -> BackupEvent:
    settings_file = settings_file or home / SETTINGS_FILE
    if not (home / STORE_FILE).exists() and not settings_file.exists():
        # Or a wrong --home would put an empty backup in the place of a good one.
        raise InsoleError(f"{home} has no store and no settings to back up; name the right --home")
    files = _settings_files(settings_file)
    _flush_history(home)
    with closing(Database(home / STORE_FILE)) as database:
        with database.transaction() as store:
            content = snapshot(store, database.erasures.known)
        _opened(content, path, "nothing was backed up. Run insole doctor").close()
        write_backup(path, Backup(content, files))
        return _described("backed_up", database, path, files)


def restore(home: Path, settings_file: Path | None, path: Path, *, keep_earlier: bool = True) -> BackupEvent:
    """Make the home as it was, except that it stays with its site.

    Whatever that would lose is first saved beside the backup.
    """
    settings_file = settings_file or home / SETTINGS_FILE
    backup = read_backup(path)
    make_home(home)
    _flush_history(home)
    replaced = _present_files(backup.files, settings_file)
    files, has_site = _staying_with_the_site(backup.files, settings_file)
    with (
        closing(
            _opened(backup.store, path, "nothing was restored. Use another backup, or upgrade")
        ) as source,
        closing(_sound_store(home, path, keep_earlier=keep_earlier)) as target,
    ):
        earlier = None
        # One transaction, so that nothing comes between what is saved and what is replaced.
        with target.transaction(write=True) as present:
            erasures = written_erasures(present) | target.erasures.known
            was_a_copy = present.execute("SELECT 1 FROM site").fetchone()
            with source.transaction(write=True) as restored:
                keep_the_sites_changes(restored, present, erasures, has_site=has_site)
                loses_rows = bool(holdings(present) - holdings(restored))
            if keep_earlier and (loses_rows or any(files[name] != replaced[name] for name in replaced)):
                earlier = _free_name(path, "before-restore")
                with _or_replace():
                    write_backup(earlier, Backup(snapshot(present, erasures), replaced))
            replace_content(present, restored)
        _write_files(files, settings_file)
        if has_site:
            _catch_up(target, home, settings_file)
        elif was_a_copy:
            warn("the people came from a site, but the settings name none, so its deletions no longer arrive")
        event = _described("restored", target, path, files)
    if earlier:
        event["earlier"] = str(earlier)
    return event


def _flush_history(home: Path) -> None:
    """Have a running daemon write the entries that it keeps back. One that is stuck holds nothing up."""
    with suppress(InsoleError), ask_daemon(home, "history"):
        pass


def _present_files(names: Iterable[str], settings_file: Path) -> dict[str, bytes]:
    """Return the files that these would replace. A place that can take none is refused before any change."""
    found = {}
    for name in names:
        place = _place_of(name, settings_file)
        if place.is_dir() or any(each.is_file() for each in place.parents):
            raise InsoleError(f"there is no room for the file {place}, so nothing was restored; move it away")
        if place.is_file():
            with read_errors(place):
                found[name] = place.read_bytes()
    return found


def _staying_with_the_site(files: dict[str, bytes], settings_file: Path) -> tuple[dict[str, bytes], bool]:
    """Return the files to restore, and whether the gateway will then have a site.

    Settings from before it joined would take it off the site, where it would hear of no deletion.
    """
    present = settings_file.read_bytes() if settings_file.is_file() else b""
    site, content = site_settings(present, settings_file), files.get(SETTINGS_FILE)
    restored = site_settings(content or b"", settings_file)
    if restored and site and restored["site"] != site["site"]:
        warn("the backup's [site] differs from the present one, and replaces it; check site.url")
    if restored or not site or content is None:
        return files, bool(restored or site)
    warn("the backup's settings name no site, so the present [site] stays; remove it to leave the site")
    content = present if restored is None else with_keys(content, settings_file, site)
    return files | {SETTINGS_FILE: content}, True


def _write_files(files: dict[str, bytes], settings_file: Path) -> None:
    with protecting_files():  # anew: these are the very files to be replaced
        for name, content in files.items():
            place = _place_of(name, settings_file)
            place.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            for folder in reversed(place.parents[: len(Path(name).parts) - 1]):
                hand_over(folder)
            write_atomically(place, content, private=True)


def _catch_up(database: Database, home: Path, settings_file: Path) -> None:
    try:
        copy = caught_up(database, load_site(home, settings_file))
    except InsoleError as error:  # the restore itself is done
        warn(str(error))
    else:
        if copy and copy.too_old:
            warn(copy.too_old)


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
        elif not is_a_place_for_settings(name.as_posix()) or places.setdefault(name.as_posix(), path) != path:
            warn(f"{path} has the name of one of the gateway's own files, so it is not in the backup")
    files = {}
    for key, path in places.items():
        with read_errors(path):
            files[key] = path.read_bytes()
    return files


def _place_of(name: str, settings_file: Path) -> Path:
    return settings_file if name == SETTINGS_FILE else settings_file.parent / name


def _opened(content: bytes, path: Path, outcome: str) -> Database:
    """Return a backup's store, checked and migrated. It stays in memory, so a kill leaves no steps behind."""
    try:
        return Database(Path("its store"), content=content)
    except InsoleError as error:
        raise InsoleError(f"{path}: {str(error).partition(';')[0]}; {outcome}") from None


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
