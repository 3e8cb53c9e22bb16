"""A real PostgreSQL on a free loopback port, which can also be the standby of another."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import psycopg

from tools.rigs.mosquitto import free_port

_START_S = 60
_ADMIN = "admin"


def program(name: str) -> str:
    """Debian keeps the server's programs off the PATH."""
    folders = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda each: float(each.parent.name))
    return str(folders[-1] / name) if folders else shutil.which(name) or name


class Postgres:
    """Every role is trusted, except as the first lines of `access` say. `options` are the server's."""

    def __init__(self, access: str = "", files: tuple[Path, ...] = (), **options: object) -> None:
        self.port, self._databases = free_port(), 0
        self._access, self._files = access, files
        self._options = {"listen_addresses": "127.0.0.1", "unix_socket_directories": "", **options}
        # The server refuses to run as root.
        self._user: dict[str, Any] = {"user": "postgres", "cwd": "/"} if os.geteuid() == 0 else {}

    def __enter__(self) -> Self:
        self.folder = Path(tempfile.mkdtemp(prefix="postgres-"))
        self._hand_over(self.folder)
        initdb = [program("initdb"), "--no-sync", "--no-locale", "--encoding=UTF8", "--auth=trust"]
        subprocess.run(
            [*initdb, f"--username={_ADMIN}", self.folder],
            check=True,
            stdout=subprocess.DEVNULL,
            **self._user,
        )
        (self.folder / "pg_hba.conf").write_text(
            f"{self._access}\nhost all all 127.0.0.1/32 trust\nhost replication all 127.0.0.1/32 trust\n"
        )
        for file in self._files:
            self._hand_over(Path(shutil.copy(file, self.folder)))
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        shutil.rmtree(self.folder)

    def start(self) -> None:
        options = [f"--{key}={value}" for key, value in (self._options | {"port": self.port}).items()]
        deadline = time.monotonic() + _START_S
        self._process = None
        while True:
            # After a kill, it gives up at once while the last of the old processes is still there.
            if self._process is None or self._process.poll() is not None:
                with (self.folder / "log").open("a") as log:
                    command = [program("postgres"), "-D", self.folder, *options]
                    self._process = subprocess.Popen(command, stderr=log, **self._user)
            try:
                self.run("SELECT 1")
                return
            except psycopg.OperationalError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def follow(self, primary: "Postgres") -> None:
        """Start anew as its standby."""
        self.kill()
        shutil.rmtree(self.folder)
        self.folder.mkdir(0o700)
        self._hand_over(self.folder)
        copying = [program("pg_basebackup"), "--no-sync", "--checkpoint=fast", "--write-recovery-conf"]
        subprocess.run([*copying, "-d", primary.url(), "-D", self.folder], check=True, **self._user)
        self.start()
        self.await_replay_of(primary)

    def await_replay_of(self, primary: "Postgres") -> None:
        ((written,),) = primary.run("SELECT pg_current_wal_flush_lsn()::text")
        deadline = time.monotonic() + _START_S
        while not self.run(
            f"SELECT 1 FROM pg_stat_wal_receiver WHERE pg_last_wal_replay_lsn() >= '{written}'"
        ):
            if time.monotonic() > deadline:
                raise TimeoutError("the standby does not catch up")
            time.sleep(0.05)

    def promote(self) -> None:
        self.run("SELECT pg_promote()")

    def signal(self, number: int) -> None:
        """To all its processes: each connection has one, in a process group of its own."""
        if self._process and self._process.poll() is None:
            pid = self._process.pid
            os.kill(pid, signal.SIGSTOP)  # so that it starts no other meanwhile
            for child in self.children():
                with suppress(ProcessLookupError):
                    os.kill(child, number)
            os.kill(pid, number)

    def children(self) -> list[int]:
        found = []
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                if self._process and int(stat.read_text().rpartition(")")[2].split()[1]) == self._process.pid:
                    found.append(int(stat.parent.name))
        return found

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        if self._process:
            self._process.wait()

    def url(self, database: str = "postgres", role: str = _ADMIN) -> str:
        return f"postgresql://{role}@127.0.0.1:{self.port}/{database}"

    def new_database(self) -> str:
        self._databases += 1
        self.run(f"CREATE DATABASE site{self._databases}")
        return f"site{self._databases}"

    def run(self, statements: str, database: str = "postgres") -> list[tuple[Any, ...]]:
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statements)
            return cursor.fetchall() if cursor.description else []

    def dump(self, database: str) -> str:
        command = [program("pg_dump"), "--no-owner", self.url(database)]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def restore(self, database: str, dump: str) -> None:
        self.run("DROP SCHEMA IF EXISTS insole CASCADE", database)
        self.script(dump, database)

    def script(self, text: str, database: str = "postgres") -> None:
        command = [program("psql"), "--quiet", "--no-psqlrc", "--set=ON_ERROR_STOP=1", self.url(database)]
        subprocess.run(command, input=text, check=True, text=True, stdout=subprocess.DEVNULL)

    def _hand_over(self, path: Path) -> None:
        if self._user:
            shutil.chown(path, self._user["user"])
