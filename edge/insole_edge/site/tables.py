"""The site's tables in PostgreSQL, which carry a version, and the gateways that report to them."""

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.formats import check_version
from insole_edge.events import GatewayEvent
from insole_edge.site.connection import Connection, SiteError, SiteRefusesError

CHANNEL = "insole_changes"
_MAKING_LOCK = int.from_bytes(b"insole")

# Entry n takes a site from version n to n + 1. Released entries never change.
_MIGRATIONS = (
    (
        "CREATE TABLE insole.format (version integer NOT NULL)",
        "INSERT INTO insole.format VALUES (0)",
        # A row for each change. A restored database counts the same revisions again, but with other tokens.
        """CREATE TABLE insole.changes (
            revision bigint PRIMARY KEY,
            token text NOT NULL DEFAULT gen_random_uuid(),
            time timestamptz NOT NULL DEFAULT now())""",
        "INSERT INTO insole.changes (revision) VALUES (0)",
        """CREATE TABLE insole.people (
            id text PRIMARY KEY,
            name text NOT NULL UNIQUE,
            revision bigint NOT NULL)""",
        "CREATE INDEX ON insole.people (revision)",
        """CREATE TABLE insole.enrolments (
            id text PRIMARY KEY,
            person text NOT NULL REFERENCES insole.people,
            digest bytea NOT NULL,
            record bytea NOT NULL)""",
        "CREATE INDEX ON insole.enrolments (person)",
        # Steps hardly compress.
        "ALTER TABLE insole.enrolments ALTER record SET STORAGE EXTERNAL",
        # Kept for ever. A person's own row has id = person, and no digest.
        """CREATE TABLE insole.erased (
            id text PRIMARY KEY,
            person text NOT NULL,
            digest bytea,
            revision bigint NOT NULL)""",
        "CREATE INDEX ON insole.erased (revision)",
        # One that was cleared has no record.
        """CREATE TABLE insole.calibrations (
            model text NOT NULL,
            hardware text NOT NULL,
            record bytea,
            revision bigint NOT NULL,
            PRIMARY KEY (model, hardware))""",
        """CREATE TABLE insole.gateways (
            key text PRIMARY KEY,
            name text NOT NULL,
            role text NOT NULL,
            revision bigint NOT NULL,
            own_people integer NOT NULL,
            seen timestamptz NOT NULL)""",
        # With its owner's rights, so that a gateway whose role only reads can still say how far it is.
        """CREATE FUNCTION insole.report(text, text, bigint, integer) RETURNS void
            LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
                INSERT INTO insole.gateways VALUES ($1, $2, session_user, $3, $4, now())
                ON CONFLICT (key) DO UPDATE SET name = $2, role = session_user, revision = $3,
                    own_people = $4, seen = now()
            $$""",
    ),
)
SITE_VERSION = len(_MIGRATIONS)

_GATEWAYS = """
    SELECT name, key, role, extract(epoch FROM now() - seen)::float8, own_people,
        (SELECT max(revision) FROM insole.changes) - gateways.revision,
        ARRAY(
            SELECT time FROM insole.erased JOIN insole.changes USING (revision)
            WHERE id = person AND revision > gateways.revision ORDER BY revision
        )
    FROM insole.gateways ORDER BY name, key
"""


def version_of(connection: Connection) -> int:
    """0 if there are no tables yet."""
    if not connection.run("SELECT 1 FROM pg_tables WHERE schemaname = 'insole' AND tablename = 'format'"):
        return 0
    ((version,),) = connection.run("SELECT max(version) FROM insole.format")
    if version is None:
        raise SiteError(
            f"{connection.title} has empty tables; finish restoring it, or drop its schema insole"
        )
    check_version(version, SITE_VERSION, connection.title)
    return int(version)


def make_tables(connection: Connection) -> None:
    """In one transaction, so gateways may start all at once."""
    try:
        with connection.transaction(write=True):
            connection.run("SELECT pg_advisory_xact_lock(%s)", [_MAKING_LOCK])
            if not connection.run("SELECT 1 FROM pg_namespace WHERE nspname = 'insole'"):
                connection.run("CREATE SCHEMA insole")
            for migration in _MIGRATIONS[version_of(connection) :]:
                for statement in migration:
                    connection.run(statement)
                connection.run("UPDATE insole.format SET version = version + 1")
    except SiteRefusesError:
        raise SiteError(
            f"{connection.title} has no tables for this release yet, and this role may not make them; run "
            "insole site status on a gateway whose role owns the database"
        ) from None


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
