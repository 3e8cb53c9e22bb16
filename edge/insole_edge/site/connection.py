"""A connection to the site's server that never hangs, and whose errors say what to do."""

import concurrent.futures
import select
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, Self

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.home import read_secret
from insole_edge.settings.options import FILE_PARAMETERS, SYSTEM_CERTIFICATES, Site
from insole_edge.store.database import StoreUnavailableError

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
except ImportError as missing:
    raise InsoleError(
        f"[site] needs psycopg ({str(missing).splitlines()[0]}); install insole-id with its [site] extra"
    ) from None

PASSWORD_VARIABLE = "INSOLE_SITE_PASSWORD"
_CONNECT_S = 3
_LOOK_UP_S = 2  # for the host's name, which libpq does not limit
_ANSWER_S = 12
# A gateway that dies in mid-write must not keep the others waiting, and they must outwait it.
_SESSION = "SET idle_in_transaction_session_timeout = '8s'; SET lock_timeout = '10s'"

Row = tuple[Any, ...]


class SiteError(StoreUnavailableError):
    """The site cannot be used just now."""


class SiteDownError(SiteError):
    """There is no connection to the site."""


class SiteRefusesError(SiteError):
    """This gateway's role may not do that."""


class Connection:
    """Use it on one thread. Only `interrupt` may be called from another."""

    def __init__(self, site: Site) -> None:
        self.site = site
        parameters = _parameters(site)
        self.title = f"the site at {parameters.get('host', 'localhost')}/{parameters.get('dbname', '')}"
        self._connection = self._connect(parameters)
        # The same line as libpq's. Shutting it down ends whatever waits for the server.
        self._line = socket.socket(fileno=socket.dup(self._connection.fileno()))
        self._interrupted = False
        try:
            self.run(_SESSION)
        except BaseException:
            self.__exit__()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.close()
        self._line.close()

    def interrupt(self) -> None:
        self._interrupted = True
        with suppress(OSError):
            self._line.shutdown(socket.SHUT_RDWR)

    def run(self, statement: str, values: Sequence[object] | None = None) -> list[Row]:
        deadline = threading.Timer(_ANSWER_S, self.interrupt)
        deadline.daemon = True
        deadline.start()
        try:
            with self._errors():
                cursor = self._connection.execute(statement, values, binary=values is not None)
                return cursor.fetchall() if cursor.description else []
        finally:
            deadline.cancel()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        """A reader sees the site as of one moment."""
        self.run(f"BEGIN ISOLATION LEVEL {'READ COMMITTED' if write else 'REPEATABLE READ READ ONLY'}")
        try:
            yield
        except Exception:
            with suppress(SiteError):
                self.run("ROLLBACK")
            raise
        try:
            self.run("COMMIT")
        except SiteDownError as error:
            if write:
                raise SiteError(
                    f"{error}. The change was made whole or not at all; see insole users list once the "
                    "server is back"
                ) from None
            raise

    def await_notification(self, seconds: float) -> None:
        with self._errors():
            if not list(self._connection.notifies(timeout=0)):
                select.select([self._line], [], [], seconds)
                list(self._connection.notifies(timeout=0))

    def _connect(self, parameters: dict[str, Any]) -> psycopg.Connection[Row]:
        connected = concurrent.futures.Future[psycopg.Connection[Row]]()

        def connect() -> None:
            try:
                connected.set_result(psycopg.connect(autocommit=True, **parameters))
            except Exception as error:
                connected.set_exception(error)

        threading.Thread(target=connect, name="insole-site-connect", daemon=True).start()
        hosts = len(parameters.get("host", "").split(","))
        try:
            return connected.result(_LOOK_UP_S + hosts * parameters["connect_timeout"])
        except TimeoutError:
            connected.add_done_callback(_close_late)
            reason = "no answer in time"
        except (psycopg.Error, UnicodeError) as error:
            reason = str(error).splitlines()[0].rpartition("failed: ")[2].removeprefix("FATAL:").strip()
        advice = "check the server, the network and site.url"
        if "password" in reason:
            advice = f"put the right one in {PASSWORD_VARIABLE}, or name site.password_file in the settings"
        raise SiteDownError(f"cannot reach {self.title} ({reason}); {advice}")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            # Never the details, which may quote a record.
            reason = error.diag.message_primary or str(error).partition("\n")[0]
            if self._connection.closed:
                reason = f"no answer within {_ANSWER_S} s" if self._interrupted else reason
                raise SiteDownError(f"lost {self.title} ({reason})") from None
            if isinstance(
                error, psycopg.errors.InsufficientPrivilege | psycopg.errors.ReadOnlySqlTransaction
            ):
                raise SiteRefusesError(
                    f"{self.title} does not let the role {self._connection.info.user!r} do that ({reason}); "
                    "use a gateway that may write, or see the roles in docs/site.md"
                ) from None
            raise SiteError(f"{self.title} reports: {reason}; see the server's log") from None


def _close_late(connected: concurrent.futures.Future[psycopg.Connection[Row]]) -> None:
    if connected.exception() is None:
        connected.result().close()


def _parameters(site: Site) -> dict[str, Any]:
    try:
        given: dict[str, Any] = conninfo_to_dict(site.options.url)
        given["connect_timeout"] = max(int(given.get("connect_timeout", _CONNECT_S)), 2)
    except (psycopg.Error, ValueError):  # the address is not repeated, as it may hold a password
        raise SiteError("cannot read site.url; write postgresql://USER@HOST/DATABASE") from None
    if "password" in given:
        raise SiteError(
            f"site.url must not hold the password; put it in {PASSWORD_VARIABLE}, or name site.password_file "
            "in the settings"
        )
    if password := read_secret(PASSWORD_VARIABLE, site.folder, site.options.password_file):
        given["password"] = password
    for key in FILE_PARAMETERS:
        if given.get(key) and given[key] != SYSTEM_CERTIFICATES:
            given[key] = str(site.folder / given[key])
    return {"application_name": f"insole {site.name}", **given, "client_encoding": "utf8"}
