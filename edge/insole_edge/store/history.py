"""Past decisions and wearers. A row holds people's ids alone, so it follows a renaming and a deletion."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import msgspec

from insole_edge.events import HistoryEvent, PastWearerEvent
from insole_edge.events.status import PastDecision, PastWearer
from insole_edge.store.database import Database
from insole_edge.store.erasures import deleted_users

_KINDS = ("decision", "wearer")
_EXISTING = "(SELECT id FROM users WHERE id = :{})"


class Row(NamedTuple):
    """An entry to write, with the ids of the people in it.

    It is erased with its `user`. `nearest` is the nearest or the likely user, and `owner` that of the pair.
    """

    record: PastDecision | PastWearer
    user: int | None
    nearest: int | None
    owner: int | None

    @property
    def kind(self) -> str:
        return "wearer" if "began" in self.record else "decision"


class PastEvent(NamedTuple):
    """An entry that was read, and who owned its pair then."""

    event: HistoryEvent | PastWearerEvent
    owner: str | None


def append_history(database: Database, rows: Sequence[Row], keep: int) -> None:
    """Keep the last `keep` of each kind. Those of a user who was deleted meanwhile are passed over."""
    with database.transaction(write=True) as connection:
        connection.executemany(
            "INSERT INTO history (kind, record, user, nearest, owner) "
            f"SELECT :kind, :record, :user, {_EXISTING.format('nearest')}, {_EXISTING.format('owner')} "
            "WHERE :user IS NULL OR :user IN (SELECT id FROM users)",
            [
                row._asdict() | {"kind": row.kind, "record": msgspec.json.encode(row.record).decode()}
                for row in rows
            ],
        )
        connection.executemany(
            "DELETE FROM history WHERE kind = :kind AND id <= "
            "(SELECT id FROM history WHERE kind = :kind ORDER BY id DESC LIMIT 1 OFFSET :keep)",
            [{"kind": kind, "keep": keep} for kind in _KINDS],
        )


def read_history(database: Database, user: int | None = None, limit: int = -1) -> list[PastEvent]:
    """Return the last `limit` of each kind, in the order that they came whatever the clock did.

    A `user` gets the entries that name them, and all those of the pairs that they owned.
    """
    with database.transaction() as connection:
        deleted = deleted_users(connection, database.erasures.known)
        people = connection.execute("SELECT id, name FROM users")
        names = {number: name for number, name in people if number not in deleted}
        rows = [
            row
            for kind in _KINDS
            for row in connection.execute(
                "SELECT id, record, user, nearest, owner FROM history "
                "WHERE kind = :kind AND (:user IS NULL OR :user IN (user, owner)) "
                "ORDER BY id DESC LIMIT :limit",
                {"kind": kind, "user": user, "limit": limit},
            )
        ]
        return named_events((Row(_decoded(record), *people) for _, record, *people in sorted(rows)), names)


def named_events(rows: Iterable[Row], names: Mapping[int | None, str]) -> list[PastEvent]:
    """Return the rows as events, without those of a user whose id has no name any more."""
    return [
        PastEvent(_event(row, names), names.get(row.owner))
        for row in rows
        if row.user is None or row.user in names
    ]


def _decoded(record: str) -> Any:
    """Its fields are checked when it becomes an event."""
    return msgspec.json.decode(record, type=dict[str, object])


def _event(row: Row, names: Mapping[int | None, str]) -> HistoryEvent | PastWearerEvent:
    fields = {**row.record, "user": names.get(row.user)}
    if row.nearest in names:
        fields["nearest" if row.kind == "decision" else "likely"] = names[row.nearest]
    if row.kind == "decision":
        return msgspec.convert({"event": "history", **fields}, HistoryEvent)
    return msgspec.convert({"event": "past_wearer", **fields}, PastWearerEvent)
