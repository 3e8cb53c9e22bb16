"""A connection to the site's server that never hangs, and whose errors say what to do."""

import select
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Self

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.options import Site
from insole_edge.store.database import StoreUnavailableError

try:
    import psycopg

    from insole_edge.site import servers
except ImportError as missing:
    raise InsoleError(
        f"[site] needs psycopg ({str(missing).splitlines()[0]}); install insole-id with its [site] extra"
    ) from None

_ANSWER_S = 12
_BEFORE_ANOTHER_HOST_S = 2  # outside of transactions, where all answers are short
# A gateway that dies in mid-write must not keep the others waiting, and they must outwait it.
_SESSION = "SET idle_in_transaction_session_timeout = '8s'; SET lock_timeout = '10s'"


class SiteError(StoreUnavailableError):
    """The site cannot be used just now."""


class SiteDownError(SiteError):
    """There is no connection to the site."""


class SiteRefusesError(SiteError):
    """This gateway's role may not do that, or the server only reads."""


class NoTablesError(SiteError):
    """The database is empty."""


class Connection:
    """Use it on one thread. Only `interrupt` may be called from another.

    One that is not `patient` soon gives up on a silent host, if there are others to turn to.
    """

    def __init__(self, site: Site, *, patient: bool = True) -> None:
        self.site = site
        try:
            parameters = servers.read_parameters(site)
        except InsoleError as error:
            raise SiteError(str(error)) from None
        self.has_other_hosts = "," in parameters.get("host", "") + parameters.get("hostaddr", "")
        self.title = f"the site at {parameters.get('host', 'localhost')}/{parameters.get('dbname', '')}"
        self._connection, self.is_standby = self._connect(parameters, patient=patient)
        # The same line as libpq's. Shutting it down ends whatever waits for the server.
        self._line = socket.socket(fileno=socket.dup(self._connection.fileno()))
        self._interrupted = False
        self._limit_s = _ANSWER_S if patient or not self.has_other_hosts else _BEFORE_ANOTHER_HOST_S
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

    def run(self, statement: str, values: Sequence[object] | None = None) -> list[servers.Row]:
        deadline = threading.Timer(self._limit_s, self.interrupt)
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
        usual_limit_s, self._limit_s = self._limit_s, _ANSWER_S
        try:
            yield
            self._commit(write=write)
        except Exception:
            with suppress(SiteError):
                self.run("ROLLBACK")
            raise
        finally:
            self._limit_s = usual_limit_s

    def _commit(self, *, write: bool) -> None:
        try:
            self.run("COMMIT")
        except SiteDownError as error:
            if write:
                raise SiteError(
                    f"{error}. The change was made whole or not at all; see insole users list once the "
                    "server is back"
                ) from None
            raise

    def listen(self, channel: str) -> None:
        """A standby refuses that, and a pooler may. Whoever waits for notifications must ask as well."""
        try:
            if not self.is_standby:
                self.run(f"LISTEN {channel}")
        except SiteDownError:
            raise
        except SiteError:
            pass

    def await_notification(self, seconds: float) -> None:
        with self._errors():
            if not list(self._connection.notifies(timeout=0)):
                select.select([self._line], [], [], seconds)
                list(self._connection.notifies(timeout=0))

    def _connect(self, parameters: servers.Parameters, *, patient: bool) -> servers.Session:
        try:
            return servers.open_session(parameters, patient=patient)
        except TimeoutError:
            reason = "no answer in time"
        except (psycopg.Error, UnicodeError) as error:
            reason = str(error).splitlines()[0].rpartition("failed: ")[2].removeprefix("FATAL:").strip()
        advice = "check the server, the network and site.url"
        if "password" in reason:
            advice = f"put the right one in {servers.PASSWORD_VARIABLE}, or name site.password_file"
        raise SiteDownError(f"cannot reach {self.title} ({reason}); {advice}")

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except psycopg.Error as error:
            # Never the details, which may quote a record.
            reason = error.diag.message_primary or str(error).partition("\n")[0]
            if self._connection.closed:
                reason = f"no answer within {self._limit_s:g} s" if self._interrupted else reason
                raise SiteDownError(f"lost {self.title} ({reason})") from None
            if isinstance(error, psycopg.errors.UndefinedTable):
                raise NoTablesError(
                    f"{self.title} lacks its tables ({reason}); see insole site status"
                ) from None
            if self.is_standby and isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
                raise SiteRefusesError(
                    f"{self.title} is a standby, which only reads; bring the primary back, promote the "
                    "standby, or add the new primary to site.url"
                ) from None
            if isinstance(
                error, psycopg.errors.InsufficientPrivilege | psycopg.errors.ReadOnlySqlTransaction
            ):
                raise SiteRefusesError(
                    f"{self.title} does not let the role {self._connection.info.user!r} do that ({reason}); "
                    "use a gateway that may write, or see the roles in docs/site.md"
                ) from None
            raise SiteError(f"{self.title} reports: {reason}; see the server's log") from None
