"""Brings a backup's store up to what the gateway knows of its site, before it takes the present one's place.

So a restore needs no server to keep the site's later changes. Both stores are within transactions.
"""

import sqlite3
from collections.abc import Collection

from insole_device.vocabulary.errors import warn
from insole_edge.site import copy
from insole_edge.site.news import News, Person
from insole_edge.store.erasures import Erased, Head, apply_erasures, digest_of


def bring_up_to_date(
    restored: sqlite3.Connection, present: sqlite3.Connection, erasures: Collection[Erased]
) -> None:
    """The present copy stands in for the site. Without one, the restored copy waits for the site itself."""
    state, restored_state = copy.read_state(present), copy.read_state(restored)
    restored_ids, known_ids = copy.shared_ids(restored), copy.shared_ids(present) | {e.id for e in erasures}
    if restored_ids and restored_ids.isdisjoint(known_ids):
        state = None  # the backup is of another site, whose people must not be mixed with these
    site = News(copy.NOWHERE, True, _shared_people(present), list(erasures), [])
    has_other_deletions = _has_deleted_others(erasures, _digests(restored))
    copy.match_own_people(restored, site)
    apply_erasures(restored, erasures)
    if state is None:
        copy.write_state(restored, _head_to_go_on_from(restored_state), None)
        return

    if restored_state is None:
        _leave_out_doubtful(restored, present, all_unknown=has_other_deletions)
    copy.apply_people(restored, site.people)
    for enrolment in copy.wanted(restored):
        query = "SELECT site_id, record FROM enrolments WHERE site_id = ?"
        copy.apply_records(restored, dict(present.execute(query, (enrolment,))))

    adds_nobody = copy.shared_ids(restored) <= copy.shared_ids(present)
    if restored_state and adds_nobody:
        restored.execute("DELETE FROM calibrations")  # or one that was cleared would come back
    calibrations = present.execute("SELECT model, hardware, record FROM calibrations")
    restored.executemany("INSERT OR REPLACE INTO calibrations VALUES (?, ?, ?)", calibrations)
    is_alike = adds_nobody and not copy.held_back(present) and not copy.wanted(present)
    copy.write_state(restored, _head_to_go_on_from(state if is_alike else None), state.heard)


def _head_to_go_on_from(state: copy.CopyState | None) -> Head:
    """Without one, the next sync compares everything, and so finds whom either side lacks."""
    return state.head if state and not state.changed_alone else copy.NOWHERE


def _shared_people(store: sqlite3.Connection) -> list[Person]:
    people = {
        user: Person(person, name, {})
        for user, person, name in store.execute("SELECT id, site_id, name FROM users WHERE site_id NOT NULL")
    }
    query = "SELECT user, site_id, record FROM enrolments WHERE site_id NOT NULL ORDER BY site_id"
    for user, enrolment, record in store.execute(query):
        people[user].digests[enrolment] = digest_of(record)
    return list(people.values())


def _digests(store: sqlite3.Connection) -> set[bytes]:
    return {digest_of(record) for (record,) in store.execute("SELECT record FROM enrolments")}


def _has_deleted_others(erasures: Collection[Erased], digests: Collection[bytes]) -> bool:
    """Say whether the site has deleted anyone who had none of those steps."""
    matched = {each.person for each in erasures if each.digest in digests}
    return any(each.id == each.person and each.id not in matched for each in erasures)


def _leave_out_doubtful(
    restored: sqlite3.Connection, present: sqlite3.Connection, *, all_unknown: bool
) -> None:
    """Someone who enrolled anew before the gateway joined has steps in the backup that no deletion knows.

    Such a person cannot be told from one whom the site has deleted, nor would a later deletion reach them.
    """
    still_own = _digests(present)
    site_names = "SELECT name FROM users WHERE site_id NOT NULL UNION SELECT name FROM former_names"
    taken = {name for (name,) in present.execute(site_names)}
    for name in copy.own_people(restored):
        query = "SELECT record FROM enrolments JOIN users ON users.id = user WHERE name = ?"
        if any(digest_of(record) in still_own for (record,) in restored.execute(query, (name,))):
            continue
        if name in taken or all_unknown:
            restored.execute("DELETE FROM users WHERE name = ?", (name,))
            why = "has other steps under that name" if name in taken else "may have deleted them under others"
            warn(
                f"left out the backup's steps of {name!r}: the site has never had them, and {why}. To get "
                "them, restore into another --home, and use insole users export and import"
            )
