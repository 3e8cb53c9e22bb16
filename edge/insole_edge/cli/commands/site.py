"""`insole site`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.visible_text import visible
from insole_edge.cli.console import Console
from insole_edge.cli.options import home_of, settings_of
from insole_edge.events import GatewayEvent, JoinedEvent
from insole_edge.settings.home import STORE_FILE
from insole_edge.settings.options import Site
from insole_edge.site.age import describe_age, describe_span
from insole_edge.site.condition import Condition, warn_of
from insole_edge.site.connection import Connection
from insole_edge.site.following import catch_up
from insole_edge.site.syncing import Sync
from insole_edge.site.tables import forget_gateway, list_gateways
from insole_edge.store.database import Database


def status(arguments: Namespace, console: Console) -> None:
    with _opened(arguments) as (site, database):
        condition = catch_up(site, database)
    found = condition.status()
    console.event({"event": "site", **found}, f"this gateway's copy {describe_age(found['age_s'])}")
    if condition.problem:
        raise InsoleError(condition.problem)
    warn_of(condition)
    with Connection(site) as connection:
        gateways = list_gateways(connection)
    width = max((len(each["gateway"]) for each in gateways), default=0)
    for each in gateways:
        console.event(each, f"{visible(each['gateway']):{width}}  {_describe(each)}")
    if connection.is_standby:
        console.note("warning: this is a standby, on which no gateway can report how far it is")
    elif all(each["key"] != site.key for each in gateways):
        console.note("warning: this gateway is not listed, as its role may not call insole.report")


def join(arguments: Namespace, console: Console) -> None:
    with _opened(arguments) as (site, database), Connection(site) as connection:
        sync = Sync(connection, database)
        joined = sync.join(arguments.own or "upload")
        warn_of(Condition.read(site, database, unreadable=sync.unreadable))
    event = JoinedEvent(event="joined", uploaded=joined.uploaded, kept=joined.kept)
    text = f"joined {connection.title}; uploaded {', '.join(joined.uploaded) or 'nobody'}"
    if arguments.own == "discard":
        event["discarded"] = joined.discarded
        text += f"; discarded {', '.join(joined.discarded) or 'nobody'}"
    console.event(event, text)


def forget(arguments: Namespace, console: Console) -> None:
    with Connection(_site_of(arguments)) as connection:
        forget_gateway(connection, arguments.gateway)
    console.event(
        {"event": "forgotten", "gateway": arguments.gateway},
        f"took {arguments.gateway} off the list; that does not erase its copy",
    )


def _site_of(arguments: Namespace) -> Site:
    if (site := settings_of(arguments).site) is None:
        raise InsoleError("this gateway belongs to no site; set url under [site] in the settings")
    return site


@contextmanager
def _opened(arguments: Namespace) -> Iterator[tuple[Site, Database]]:
    site = _site_of(arguments)
    with closing(Database(home_of(arguments) / STORE_FILE)) as database:
        yield site, database


def _describe(gateway: GatewayEvent) -> str:
    parts = [f"seen {describe_span(gateway['seen_s'])} ago"]
    if deletions := gateway["yet_to_erase"]:
        people = "1 person" if len(deletions) == 1 else f"{len(deletions)} people"
        parts.append(f"has yet to erase {people}, since {deletions[0][:10]}")
    else:
        parts.append("up to date" if gateway["up_to_date"] else "behind")
    if gateway["own_people"]:
        parts.append(f"keeps {gateway['own_people']} of its own")
    return ", ".join(parts)
