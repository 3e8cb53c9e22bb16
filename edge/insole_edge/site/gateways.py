"""The gateways of a site, by their own reports."""

from insole_device.vocabulary.errors import InsoleError
from insole_edge.events import GatewayEvent
from insole_edge.site.connection import Connection

_GATEWAYS = """
    SELECT name, key, role, extract(epoch FROM now() - seen)::float8, own_people,
        (SELECT max(revision) FROM insole.changes) - gateways.revision,
        ARRAY(
            SELECT time FROM insole.erased JOIN insole.changes USING (revision)
            WHERE id = person AND revision > gateways.revision ORDER BY revision
        )
    FROM insole.gateways ORDER BY name, key
"""


def list_gateways(connection: Connection) -> list[GatewayEvent]:
    return [
        GatewayEvent(
            event="gateway",
            gateway=name,
            key=key,
            role=role,
            seen_s=round(max(seen_s, 0), 1),
            up_to_date=behind == 0,
            yet_to_erase=[time.isoformat(timespec="seconds") for time in deletions],
            own_people=own_people,
        )
        for name, key, role, seen_s, own_people, behind, deletions in connection.run(_GATEWAYS)
    ]


def forget_gateway(connection: Connection, name: str) -> None:
    """By its key, or by its name if no other has that."""
    known = list_gateways(connection)
    found = [each for each in known if each["key"] == name] or [e for e in known if e["gateway"] == name]
    if not found:
        raise InsoleError(f"the site has no gateway {name!r}; see insole site status")
    if len(found) > 1:
        keys = " or ".join(each["key"] for each in found)
        raise InsoleError(f"{len(found)} gateways are called {name!r}; say which, as {keys}")
    connection.run("DELETE FROM insole.gateways WHERE key = %s", [found[0]["key"]])
