"""How a store is doing as the copy of its site."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from insole_device.vocabulary.errors import warn
from insole_edge.events.status import SiteStatus
from insole_edge.settings.options import Site
from insole_edge.site import copy
from insole_edge.site.age import Moment, describe_age
from insole_edge.site.connection import SiteError
from insole_edge.store.database import Database, StoreUnavailableError

_TO_NOTE_S = 0.5


@dataclass(frozen=True)
class Condition:
    """As it was when the store was read. `heard` is when the copy was last up to date, if known.

    `findings` are what someone should see to, though recognition goes on.
    """

    site: Site
    state: copy.CopyState | None
    heard: Moment | None
    own_people: list[str]
    findings: list[str]
    awaits_steps: bool
    problem: str | None = None
    is_unwritable: bool = False
    may_have_missed_deletions: bool = False

    @classmethod
    def read(
        cls, site: Site, database: Database, heard: Moment | None = None, unreadable: Collection[str] = ()
    ) -> Self:
        """`unreadable` are the ids of the site's enrolments that were found damaged."""
        with database.transaction() as store:
            state, own, wanted = copy.read_state(store), copy.own_people(store), copy.wanted(store)
            damaged = {name for each, name in wanted.items() if each in unreadable}
            clashing, empty = set(copy.held_back(store).values()), copy.without_steps(store)
        return cls(
            site,
            state,
            _latest(heard, state.heard if state else None),
            own,
            _findings(own, clashing, damaged, empty),
            awaits_steps=any(each not in unreadable for each in wanted),
        )

    def failing_with(self, error: Exception) -> Self:
        is_of_the_store = isinstance(error, StoreUnavailableError) and not isinstance(error, SiteError)
        return replace(self, problem=str(error) or type(error).__name__, is_unwritable=is_of_the_store)

    def note(self, database: Database) -> None:
        """Keep `heard` in the store, unless that has been changed or restored since."""
        with (
            suppress(StoreUnavailableError),
            database.waiting_at_most(_TO_NOTE_S),
            database.transaction(write=True) as store,
        ):
            state = copy.read_state(store)
            if self.heard and state and state == self.state and not state.changed_alone:
                copy.write_state(store, state.head, _latest(self.heard, state.heard))

    @property
    def may_lack_someone(self) -> bool:
        """Whether the site may have people whose steps are not here yet."""
        return self.awaits_steps or self.is_unwritable

    @property
    def too_old(self) -> str | None:
        """Why nobody may be accepted."""
        if self.state and not self.heard:
            return (
                "the copy of the site comes from a backup and may hold people who were deleted since, so "
                "nobody is accepted until it has caught up"
            )
        if self.may_have_missed_deletions:
            return (
                "no file can be made in the home, so a deletion that this gateway has heard of may be "
                "forgotten, and nobody is accepted until it reaches the site"
            )
        limit = self.site.options.max_age_s
        if limit is None or (self.heard and self.heard.age_s() <= limit):
            return None
        return f"the copy of the site is older than site.max_age_s ({limit:g} s), so nobody is accepted"

    def status(self) -> SiteStatus:
        return SiteStatus(
            age_s=round(self.heard.age_s(), 1) if self.heard else None,
            too_old=self.too_old is not None,
            problem=self.problem,
            own_people=self.own_people,
            findings=self.findings,
        )


def _latest(*moments: Moment | None) -> Moment | None:
    return min(filter(None, moments), key=Moment.age_s, default=None)


def _findings(own: list[str], clashing: set[str], damaged: set[str], empty: list[str]) -> list[str]:
    found = []
    if namesakes := clashing.intersection(own):
        found.append(
            f"the site has someone else under the name {_listed(namesakes)}; this gateway keeps its own. "
            "If they are the same person, run insole site join --add. If not, rename this one with "
            "insole users rename, and run insole site join"
        )
    if others := set(own) - clashing:
        found.append(
            f"only this gateway knows {_listed(others)}; upload them with insole site join, under a role "
            "that may write"
        )
    if damaged:
        found.append(f"an enrolment of {_listed(damaged)} cannot be read; enrol them again")
    if empty:
        found.append(
            f"the site has no steps of {_listed(empty)}; run insole site join on a gateway that has them, "
            "or enrol, import or delete them"
        )
    return found


def _listed(names: Collection[str]) -> str:
    return ", ".join(map(repr, sorted(names)))


def warn_of(condition: Condition) -> None:
    if condition.problem:
        age = describe_age(condition.status()["age_s"])
        deleted = ", without those whom the site has deleted" if condition.is_unwritable else ""
        warn(f"{condition.problem}. Going on with the copy, which {age}{deleted}")
    for finding in condition.findings:
        warn(finding)
