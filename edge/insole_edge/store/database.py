"""The store's SQLite file: owner-only, versioned, and safe for several processes."""

import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from insole_device.files.protection import STORE_MARK
from insole_device.files.temporary import sweep
from insole_device.system.machine import is_own
from insole_device.system.ownership import hand_over
from insole_device.vocabulary.errors import InsoleError, warn
from insole_device.vocabulary.formats import check_version
from insole_edge.store.erasures import HeardErasures, apply_erasures, heard_in, written_erasures

_APPLICATION_ID = int.from_bytes(STORE_MARK)
BUSY_TIMEOUT_S = 30
_CHECKSUM_BYTES = 4

# Entry n takes a store from version n to n + 1. Released entries never change.
_MIGRATIONS = (
    (
        # AUTOINCREMENT: what was made for a deleted row must never meet a new one with its id.
        "CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE)",
        """CREATE TABLE enrolments (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            user INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
            created TEXT NOT NULL,
            layout TEXT NOT NULL,
            record BLOB NOT NULL)""",
        """CREATE TABLE templates (
            enrolment INTEGER NOT NULL REFERENCES enrolments ON DELETE CASCADE,
            model TEXT NOT NULL,
            record BLOB NOT NULL,
            PRIMARY KEY (enrolment, model))""",
        """CREATE TABLE calibrations (
            model TEXT NOT NULL,
            hardware TEXT NOT NULL,
            record BLOB NOT NULL,
            PRIMARY KEY (model, hardware))""",
        """CREATE TABLE history (
            id INTEGER PRIMARY KEY,
            user INTEGER REFERENCES users ON DELETE CASCADE,
            record TEXT NOT NULL)""",
    ),
    (
        "ALTER TABLE enrolments ADD COLUMN adapted INTEGER NOT NULL DEFAULT 0",
        "DELETE FROM templates",  # they have a new form, and are made again from the steps
        """CREATE TABLE seen_steps (
            id INTEGER PRIMARY KEY,
            user INTEGER NOT NULL REFERENCES users ON DELETE CASCADE,
            kind TEXT NOT NULL,
            steps INTEGER NOT NULL,
            record BLOB NOT NULL)""",
        """CREATE TABLE attempts (
            user INTEGER PRIMARY KEY REFERENCES users ON DELETE CASCADE,
            failures INTEGER NOT NULL,
            boot TEXT NOT NULL,
            uptime REAL NOT NULL)""",
    ),
    (
        # All of this stays empty, unless the store is the copy of a site.
        "ALTER TABLE users ADD COLUMN site_id TEXT",
        "ALTER TABLE enrolments ADD COLUMN site_id TEXT",
        "CREATE UNIQUE INDEX users_of_the_site ON users (site_id)",
        "CREATE UNIQUE INDEX enrolments_of_the_site ON enrolments (site_id)",
        "CREATE INDEX enrolments_of_a_user ON enrolments (user)",
        """CREATE TABLE site (
            revision INTEGER NOT NULL,
            token TEXT NOT NULL,
            changed_alone INTEGER NOT NULL,
            heard TEXT NOT NULL)""",
        "CREATE TABLE site_erased (id TEXT PRIMARY KEY, person TEXT NOT NULL, digest BLOB)",
        """CREATE TABLE site_wanted (
            id TEXT PRIMARY KEY,
            user INTEGER NOT NULL REFERENCES users ON DELETE CASCADE)""",
        "CREATE TABLE site_held_back (person TEXT PRIMARY KEY, name TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE enrolments ADD COLUMN label TEXT NOT NULL DEFAULT ''",
        "DELETE FROM templates",  # they now hold the conditions of their steps
        "ALTER TABLE history ADD COLUMN kind TEXT NOT NULL DEFAULT 'decision'",
        "ALTER TABLE history ADD COLUMN nearest INTEGER REFERENCES users ON DELETE SET NULL",
        "ALTER TABLE history ADD COLUMN owner INTEGER REFERENCES users ON DELETE SET NULL",
        # So that a pair keeps its owner, whichever program renames them.
        # While a site's news are applied, names begin with a line break.
        """CREATE TABLE former_names (
            name TEXT PRIMARY KEY,
            user INTEGER NOT NULL REFERENCES users ON DELETE CASCADE)""",
        """CREATE TRIGGER renaming AFTER UPDATE OF name ON users BEGIN
            DELETE FROM former_names WHERE name IN (old.name, new.name);
            INSERT INTO former_names SELECT old.name, old.id
                WHERE old.name != new.name AND substr(old.name, 1, 1) != char(10);
        END""",
        """CREATE TRIGGER naming AFTER INSERT ON users BEGIN
            DELETE FROM former_names WHERE name = new.name;
        END""",
    ),
)
STORE_VERSION = len(_MIGRATIONS)


class StoreUnavailableError(InsoleError):
    """The store cannot be read or written just now, for a reason outside its content."""


class StoreLockedError(StoreUnavailableError):
    """Another program holds the store."""


class StoreDamagedError(InsoleError):
    """The store's content is not as it was written."""


def sealed(record: object) -> bytes:
    """With a checksum: SQLite sees no damage inside a value, and a damaged template could match anyone."""
    content = msgspec.msgpack.encode(record)
    return content + zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def unsealed(blob: object) -> bytes:
    if (
        not isinstance(blob, bytes)
        or zlib.crc32(blob[:-_CHECKSUM_BYTES]).to_bytes(_CHECKSUM_BYTES) != blob[-_CHECKSUM_BYTES:]
    ):
        raise ValueError("a record does not match its checksum")
    return blob[:-_CHECKSUM_BYTES]


def for_memory(content: bytes) -> bytes:
    """SQLite opens no file in memory whose header asks for a write-ahead log, as other programs can set."""
    if content[18:20] == b"\2\2":
        return content[:18] + b"\1\1" + content[20:]
    return content


def _make_private(path: Path) -> None:
    try:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            # Made here because SQLite would make it world-readable. Its journal gets the same mode.
            path.touch(0o600)
            hand_over(path)
        elif path.stat().st_mode & 0o077 and is_own(path):
            path.chmod(0o600)
    except OSError as error:
        raise InsoleError(f"cannot use {path}: {error.strerror}; choose another --home") from None


class Database:
    """The store's open file.

    All of the file is checked first, so that nothing is written to a damaged one. `erasures` are those that
    this process knows of, which the file may still lack.
    """

    def __init__(
        self, path: Path, *, check: bool = True, wait_s: float = BUSY_TIMEOUT_S, content: bytes | None = None
    ) -> None:
        """Leave out the `check` only if this process has just made it. A lock is waited for `wait_s`.

        With a `content`, the store is that and lives in memory. Its `path` is then only a name for errors.
        """
        self.path, self._wait_s = path, wait_s
        if content is None:
            _make_private(path)
            if check:
                self._sweep_home()
        self.erasures = heard_in(path.parent) if content is None else HeardErasures()
        with self._errors():
            place = path if content is None else ":memory:"
            self._connection = sqlite3.connect(place, wait_s, isolation_level=None)
        try:
            if content:
                self._connection.deserialize(for_memory(content))
            self._prepare()
            if check:
                self._check()
        except BaseException:
            self.close()
            raise

    def revision(self) -> int:
        """Differs from the last call's if another process has changed the store since."""
        with self._errors():
            return int(self._connection.execute("PRAGMA data_version").fetchone()[0])

    def close(self) -> None:
        self._connection.close()
        self.erasures = HeardErasures()  # the shared ones end with the home's last connection

    def write_erasures(self) -> bool:
        """Erase what is so far only hidden, and return whether there was any."""
        if not (known := self.erasures.known):
            return False
        with self.transaction() as connection:
            unwritten = known - written_erasures(connection)
        if unwritten:
            self._sweep_home()
            with self.transaction(write=True) as connection:
                apply_erasures(connection, unwritten)
        self.erasures.remove_marks(known)
        return bool(unwritten)

    @contextmanager
    def waiting_at_most(self, seconds: float) -> Iterator[None]:
        """For writes that can be made later. While one waits for a reader, it holds up all other readers."""
        earlier = self._wait_s
        try:
            self._set_wait(min(seconds, earlier))
            yield
        finally:
            self._set_wait(earlier)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[sqlite3.Connection]:
        with self._errors(), self._connection:
            # A writer takes its lock at once: upgrading a read lock fails without waiting.
            self._connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            yield self._connection

    @contextmanager
    def own_change(self) -> Iterator[sqlite3.Connection]:
        """A change to the people or calibrations that does not come from a site."""
        with self.transaction(write=True) as connection:
            yield connection
            was_a_copy = connection.execute("UPDATE site SET changed_alone = 1").rowcount
        if was_a_copy:
            warn(
                "only this gateway was changed: its people came from a site, but these settings have no "
                "[site]. If that is a mistake, repeat this with the right --settings"
            )

    def _sweep_home(self) -> None:
        """Remove what killed commands have left, where no deletion would reach it."""
        sweep(self.path.parent, depth=2)

    def _set_wait(self, seconds: float) -> None:
        self._wait_s = seconds
        self._connection.execute(f"PRAGMA busy_timeout = {round(1000 * seconds)}")

    def _prepare(self) -> None:
        with self._errors():
            # The default rollback journal stays: a write-ahead log would keep deleted steps.
            self._connection.execute("PRAGMA secure_delete = ON")
            self._connection.execute("PRAGMA foreign_keys = ON")
        with self.transaction():
            if self._version() == STORE_VERSION:
                return
        with self.transaction(write=True) as connection:
            for migration in _MIGRATIONS[self._version() :]:
                for statement in migration:
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
            connection.execute(f"PRAGMA user_version = {STORE_VERSION}")

    def _check(self) -> None:
        with self.transaction() as connection:
            if (verdict := connection.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise ValueError(" ".join(verdict.split()))
            for (blob,) in connection.execute(
                "SELECT record FROM enrolments UNION ALL SELECT record FROM templates "
                "UNION ALL SELECT record FROM calibrations"
            ):
                unsealed(blob)

    def _version(self) -> int:
        application, version, tables = self._connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != _APPLICATION_ID:
            raise InsoleError(f"{self.path} is another program's database; choose another --home")
        check_version(version, STORE_VERSION, str(self.path))
        return int(version)

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            locked = error.sqlite_errorcode == sqlite3.SQLITE_BUSY
            raise (StoreLockedError if locked else StoreUnavailableError)(
                f"cannot use {self.path}: {error}; check its owner, the free disk space, and that no other "
                "program holds it"
            ) from None
        except (sqlite3.DatabaseError, msgspec.DecodeError, ValueError) as error:
            raise StoreDamagedError(
                f"{self.path} is damaged ({error}) and was left as it is; restore it from a backup with "
                "insole restore, or move it away and enrol again"
            ) from None
