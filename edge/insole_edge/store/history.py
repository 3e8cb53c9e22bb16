"""Past decisions. A user's go with them, and a row holds their id alone, so it follows a renaming."""

from collections.abc import Sequence

import msgspec

from insole_edge.events import HistoryEvent
from insole_edge.events.status import PastDecision
from insole_edge.store.database import Database

Row = tuple[int | None, PastDecision]


def append_history(database: Database, rows: Sequence[Row], keep: int) -> None:
    """Those of a user who was deleted meanwhile are passed over."""
    with database.transaction(write=True) as connection:
        connection.executemany(
            "INSERT INTO history (user, record) SELECT :user, :record "
            "WHERE :user IS NULL OR :user IN (SELECT id FROM users)",
            [{"user": user, "record": msgspec.json.encode(record).decode()} for user, record in rows],
        )
        connection.execute(
            "DELETE FROM history WHERE id <= (SELECT id FROM history ORDER BY id DESC LIMIT 1 OFFSET ?)",
            (keep,),
        )


def read_history(database: Database, user: int | None, limit: int) -> list[HistoryEvent]:
    """The last ones, of that user or of all, in the order that they came whatever the clock did."""
    with database.transaction() as connection:
        rows = connection.execute(
            "SELECT name, record FROM history LEFT JOIN users ON users.id = user "
            "WHERE :user IS NULL OR user = :user ORDER BY history.id DESC LIMIT :limit",
            {"user": user, "limit": limit},
        )
        latest_first: list[HistoryEvent] = [
            {"event": "history", **msgspec.json.decode(record, type=PastDecision), "user": name}
            for name, record in rows
        ]
    return latest_first[::-1]
