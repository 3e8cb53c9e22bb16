"""What a command does before it reads the copy."""

from insole_device.vocabulary.errors import InsoleError, warn
from insole_edge.settings.site import Site
from insole_edge.site.age import Moment, describe_age
from insole_edge.site.condition import Condition
from insole_edge.site.connection import Connection
from insole_edge.site.syncing import Sync
from insole_edge.store.database import Database, StoreDamagedError


def catch_up(site: Site, database: Database) -> Condition:
    """If the site cannot be reached, the copy stays as it is, and the condition says why."""
    heard = Moment.now()
    try:
        with Connection(site) as connection:
            sync = Sync(connection, database)
            if not sync.catch_up():
                sync.report()
    except StoreDamagedError:
        raise
    except InsoleError as error:
        return Condition(site, database, str(error))
    condition = Condition(site, database, None, heard)
    condition.note(database)
    return condition


def warn_of(condition: Condition) -> None:
    if condition.problem:
        warn(
            f"{condition.problem}. Going on with the copy, which {describe_age(condition.status()['age_s'])}"
        )
    for finding in condition.findings:
        warn(finding)
