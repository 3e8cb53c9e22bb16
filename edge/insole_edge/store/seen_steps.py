"""The outlines of recently accepted steps, for the guard against replays. They go with their user."""

import msgspec
import numpy as np

from insole_edge.recognition.outlines import Outlines
from insole_edge.recognition.replay_guard import MOST_REMEMBERED
from insole_edge.store.database import Database, sealed, unsealed

_VALUE_TYPE = np.dtype("<f4")
_ROOM_BYTES = 1 << 15  # about 80 steps of 8 sensors a foot


def remember_steps(database: Database, user: str, kind: str, outlines: Outlines) -> None:
    """The oldest make way. Those of a user who was deleted meanwhile are passed over."""
    record = sealed(outlines.astype(_VALUE_TYPE).tobytes())
    with database.transaction(write=True) as connection:
        connection.execute(
            "INSERT INTO seen_steps (user, kind, steps, record) SELECT id, ?, ?, ? FROM users WHERE name = ?",
            (kind, len(outlines), record, user),
        )
        connection.execute(
            "DELETE FROM seen_steps WHERE id IN (SELECT id FROM ("
            "SELECT id, sum(steps) OVER (ORDER BY id DESC) AS newer FROM seen_steps "
            "WHERE user = (SELECT id FROM users WHERE name = ?)) WHERE newer > ?)",
            (user, MOST_REMEMBERED),
        )


def check_room(database: Database) -> None:
    """Raise unless steps can be remembered just now. The pages that this frees stay in the file for them."""
    with database.transaction(write=True) as connection:
        query = "INSERT INTO seen_steps (user, kind, steps, record) SELECT id, '', 0, ? FROM users LIMIT 1"
        connection.execute(query, (bytes(_ROOM_BYTES),))
        connection.execute("DELETE FROM seen_steps WHERE steps = 0")


def remembered_steps(database: Database, user: str, kind: str) -> list[Outlines]:
    """The oldest first."""
    with database.transaction() as connection:
        rows = connection.execute(
            "SELECT steps, record FROM seen_steps JOIN users ON users.id = user "
            "WHERE name = ? AND kind = ? ORDER BY seen_steps.id",
            (user, kind),
        )
        values = ((steps, msgspec.msgpack.decode(unsealed(record), type=bytes)) for steps, record in rows)
        return [np.frombuffer(content, _VALUE_TYPE).reshape(steps, 2, -1) for steps, content in values]
