"""The way to a site. Its code and its library are loaded only if the settings name one."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from insole_edge.settings.options import Site
from insole_edge.store.calibrations import Calibrations
from insole_edge.store.database import Database
from insole_edge.store.users import Users

if TYPE_CHECKING:
    from insole_edge.site.following import Condition, SiteFollower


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


def caught_up(database: Database, site: Site | None) -> "Condition | None":
    """Bring the store up to date, and warn if that cannot be done."""
    if site is None:
        return None
    from insole_edge.site.following import catch_up, warn_of

    condition = catch_up(site, database)
    warn_of(condition)
    return condition


def follower_of(
    site: Site | None, store: Path, condition: "Condition | None", on_change: Callable[[], None]
) -> "SiteFollower | None":
    if site is None or condition is None:
        return None
    from insole_edge.site.following import SiteFollower

    return SiteFollower(site, store, condition, on_change)
