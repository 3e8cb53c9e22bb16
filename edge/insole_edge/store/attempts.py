"""Each user's failed verifications in a row, and the wait that they earn."""

import sqlite3
import time

from insole_device.system.machine import boot_id
from insole_edge.store.database import Database

# NIST SP 800-63B, section 5.2.3: at least 30 s, and growing exponentially with each further failure.
FIRST_WAIT_S = 30
LONGEST_WAIT_S = 3600
_MOST_DOUBLINGS = 16


class Attempts:
    """One user's. After `allowed` failures, each further attempt must wait."""

    def __init__(self, database: Database, user: int, allowed: int) -> None:
        self._database, self._user, self._allowed = database, user, allowed

    def wait_s(self) -> float:
        with self._database.transaction() as connection:
            return self._wait_s(connection)

    def begin(self) -> float:
        """Count an attempt, unless it must wait so long. It is a failure until it is known to be none."""
        with self._database.transaction(write=True) as connection:
            if not (wait_s := self._wait_s(connection)):
                connection.execute(
                    "INSERT INTO attempts (user, failures, boot, uptime) VALUES (?, 1, ?, ?) "
                    "ON CONFLICT (user) DO UPDATE "
                    "SET failures = failures + 1, boot = excluded.boot, uptime = excluded.uptime",
                    (self._user, boot_id(), time.monotonic()),
                )
        return wait_s

    def end(self, *, accepted: bool) -> None:
        with self._database.transaction(write=True) as connection:
            if accepted:
                connection.execute("DELETE FROM attempts WHERE user = ?", (self._user,))
            else:
                connection.execute(
                    "UPDATE attempts SET uptime = ? WHERE user = ?", (time.monotonic(), self._user)
                )

    def _wait_s(self, connection: sqlite3.Connection) -> float:
        query = "SELECT failures, boot, uptime FROM attempts WHERE user = ?"
        failures, boot, uptime = connection.execute(query, (self._user,)).fetchone() or (0, "", 0)
        if failures < self._allowed:
            return 0
        wait_s = min(FIRST_WAIT_S * 2 ** min(failures - self._allowed, _MOST_DOUBLINGS), LONGEST_WAIT_S)
        # The wall clock can be set. After a reboot, only the time since then has surely passed.
        now = time.monotonic()
        waited_s = now - uptime if boot == boot_id() and now >= uptime else now
        return float(max(wait_s - waited_s, 0))
