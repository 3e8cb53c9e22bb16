"""How a copy is doing, for the status, the metrics and the doctor."""

from contextlib import suppress

from insole_edge.events.status import SiteStatus
from insole_edge.settings.site import Site
from insole_edge.site import copy
from insole_edge.site.age import Moment
from insole_edge.store.database import Database, StoreUnavailableError


class Condition:
    """As it was when the store was read. `heard` is when the copy was last up to date, if known."""

    def __init__(
        self, site: Site, database: Database, problem: str | None, heard: Moment | None = None
    ) -> None:
        self._site, self.problem = site, problem
        with database.transaction() as store:
            self._state = state = copy.read_state(store)
            self._own, self._clashing = copy.own_people(store), set(copy.held_back(store).values())
            query = "SELECT DISTINCT name FROM site_wanted JOIN users ON users.id = user ORDER BY name"
            self._incomplete = [] if problem else [name for (name,) in store.execute(query)]
        moments = [each for each in (heard, state.heard if state else None) if each]
        self.heard = min(moments, key=Moment.age_s, default=None)

    def note(self, database: Database) -> None:
        """Keep `heard` in the store, unless that has been changed or restored since."""
        with suppress(StoreUnavailableError), database.transaction(write=True) as store:
            state = copy.read_state(store)
            if self.heard and state and state == self._state and not state.changed_alone:
                copy.write_state(store, state.head, min(self.heard, state.heard, key=Moment.age_s))

    @property
    def too_old(self) -> str | None:
        """Why nobody may be accepted."""
        limit = self._site.options.max_age_s
        if limit is None or (self.heard and self.heard.age_s() <= limit):
            return None
        return f"the copy of the site is older than site.max_age_s ({limit:g} s), so nobody is accepted"

    @property
    def findings(self) -> list[str]:
        """What someone should see to, though recognition goes on."""
        found = []
        if clashing := [name for name in self._own if name in self._clashing]:
            found.append(
                f"the site has someone else under the name {_listed(clashing)}; this gateway keeps its own. "
                "If they are the same person, run insole site join --add. If not, rename this one with "
                "insole users rename, and run insole site join"
            )
        if others := [name for name in self._own if name not in self._clashing]:
            found.append(
                f"only this gateway knows {_listed(others)}; upload them with insole site join, under a role "
                "that may write"
            )
        if self._incomplete:
            found.append(f"an enrolment of {_listed(self._incomplete)} cannot be read; enrol them again")
        return found

    def status(self) -> SiteStatus:
        return SiteStatus(
            age_s=round(self.heard.age_s(), 1) if self.heard else None,
            too_old=self.too_old is not None,
            problem=self.problem,
            own_people=self._own,
            findings=self.findings,
        )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
