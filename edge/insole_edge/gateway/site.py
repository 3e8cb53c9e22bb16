"""The way to a site. Its code and its library are loaded only if the settings name one."""

import sqlite3
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from insole_edge.settings.options import Site
from insole_edge.store.calibrations import Calibrations
from insole_edge.store.database import Database, StoreUnavailableError
from insole_edge.store.erasures import Erased, erase_deleted_users
from insole_edge.store.users import Users

if TYPE_CHECKING:
    from insole_edge.site.condition import Condition
    from insole_edge.site.following import SiteFollower


def users_of(database: Database, site: Site | None) -> Users:
    if site is None:
        return Users(database)
    from insole_edge.site.people import SiteUsers

    return SiteUsers(database, site)


def calibrations_of(database: Database, site: Site | None) -> Calibrations:
    if site is None:
        return Calibrations(database)
    from insole_edge.site.people import SiteCalibrations

    return SiteCalibrations(database, site)


def caught_up(database: Database, site: Site | None, *, patient: bool = True) -> "Condition | None":
    """Bring the store up to date, and warn if that cannot be done. Unless `patient`, steps may come later."""
    if site is None:
        with suppress(StoreUnavailableError), database.waiting_at_most(0):
            database.write_erasures()  # it may have left its site before it could
        return None
    from insole_edge.site.condition import warn_of
    from insole_edge.site.following import catch_up

    condition = catch_up(site, database, patient=patient)
    warn_of(condition)
    return condition


def keep_the_sites_changes(
    restored: sqlite3.Connection, present: sqlite3.Connection, erasures: Collection[Erased], *, has_site: bool
) -> None:
    """Change a backup's store before it is restored. A gateway that has left keeps only the deletions."""
    if has_site:
        from insole_edge.site.restoring import bring_up_to_date

        bring_up_to_date(restored, present, erasures)
    erase_deleted_users(restored, erasures)


def follower_of(
    site: Site | None, store: Path, condition: "Condition | None", on_change: Callable[[], None]
) -> "SiteFollower | None":
    if site is None or condition is None:
        return None
    from insole_edge.site.following import SiteFollower

    return SiteFollower(site, store, condition, on_change)
