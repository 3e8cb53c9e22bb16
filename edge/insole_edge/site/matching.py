"""Finding a store's own people among the site's, by their very steps: a name proves nothing."""

import sqlite3
from collections import defaultdict
from typing import NamedTuple

from insole_device.vocabulary.errors import warn
from insole_edge.site import copy
from insole_edge.site.news import News, digest_of


class _Known(NamedTuple):
    """An enrolment that the site has or had. `name` is None if the news lacks its person."""

    person: str
    name: str | None
    enrolment: str
    is_erased: bool


def match_own_people(store: sqlite3.Connection, news: News) -> None:
    """They become the site's. So an old export or backup doubles nobody, and brings nobody back."""
    own: dict[tuple[int, str], dict[int, bytes]] = defaultdict(dict)
    for user, name, number, record in store.execute(
        "SELECT user, name, enrolments.id, record FROM enrolments JOIN users ON users.id = user "
        "WHERE enrolments.site_id IS NULL AND NOT adapted"
    ):
        own[user, name][number] = digest_of(record)
    if not own:
        return
    known = _known_by_digest(store, news)
    for by_name in (True, False):
        for (user, name), digests in own.items():
            matches = (each for digest in digests.values() for each in known[digest])
            for match in sorted(matches, key=lambda each: (each.name is None, each.is_erased)):
                if match.name == name or not by_name:
                    _link_user(store, user, name, match)
    for (user, _), digests in own.items():
        (person,) = store.execute("SELECT site_id FROM users WHERE id = ?", (user,)).fetchone()
        for number, digest in digests.items():
            _link_enrolment(store, number, [each for each in known[digest] if each.person == person])


def _known_by_digest(store: sqlite3.Connection, news: News) -> dict[bytes | None, list[_Known]]:
    known: dict[bytes | None, list[_Known]] = defaultdict(list)
    names = {person.id: person.name for person in news.people}
    for person in news.people:
        for enrolment, digest in person.digests.items():
            known[digest].append(_Known(person.id, person.name, enrolment, False))
    erased = {*copy.erased(store), *news.erased}
    gone = {each.id for each in erased}
    for each in erased:
        if each.person in names or each.person in gone:
            known[each.digest].append(_Known(each.person, names.get(each.person), each.id, True))
    return known


def _link_user(store: sqlite3.Connection, user: int, name: str, match: _Known) -> None:
    query = "UPDATE OR IGNORE users SET site_id = ? WHERE id = ? AND site_id IS NULL"
    if not store.execute(query, (match.person, user)).rowcount:
        return
    if match.name is None:
        warn(f"{name!r} has been deleted on the site, and so is erased here too")
    elif match.name != name:
        warn(
            f"the site has the very steps of {name!r} under the name {match.name!r}, which now holds here too"
        )


def _link_enrolment(store: sqlite3.Connection, number: int, matches: list[_Known]) -> None:
    """The living come first. One that matches only what is erased, or here already, is one too many."""
    for match in matches:
        query = "UPDATE OR IGNORE enrolments SET site_id = ? WHERE id = ?"
        if not match.is_erased and store.execute(query, (match.enrolment, number)).rowcount:
            store.execute("DELETE FROM site_wanted WHERE id = ?", (match.enrolment,))
            return
    if matches:
        store.execute("DELETE FROM enrolments WHERE id = ?", (number,))
