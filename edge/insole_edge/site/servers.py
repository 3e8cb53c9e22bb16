"""From `site.url` to a session with one of its servers: a writable one, if any answers."""

import concurrent.futures
import os
import ssl
import threading
import time
from typing import Any, NamedTuple

import psycopg
from psycopg.conninfo import conninfo_to_dict

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.home import read_secret
from insole_edge.settings.options import FILE_PARAMETERS, SYSTEM_CERTIFICATES, Site

PASSWORD_VARIABLE = "INSOLE_SITE_PASSWORD"
_CONNECT_S = 3
_LOOK_UP_S = 2  # for the host's name, which libpq does not limit
_HEAD_START_S = 0.5  # of each host over the next, so that a dead one costs no more
_HOST_KEYS = ("host", "hostaddr", "port")

Row = tuple[Any, ...]
Parameters = dict[str, Any]


class Session(NamedTuple):
    connection: psycopg.Connection[Row]
    is_standby: bool


_Attempt = concurrent.futures.Future[Session]


def read_parameters(site: Site) -> Parameters:
    """Return libpq's parameters, with the password, and with the files' whole paths."""
    try:
        given: Parameters = conninfo_to_dict(site.options.url)
        given["connect_timeout"] = max(int(given.get("connect_timeout", _CONNECT_S)), 2)
    except (psycopg.Error, ValueError):  # the address is not repeated, as it may hold a password
        raise InsoleError("cannot read site.url; write postgresql://USER@HOST/DATABASE") from None
    if "password" in given:
        raise InsoleError(
            f"site.url must not hold the password; put it in {PASSWORD_VARIABLE}, or name site.password_file "
            "in the settings"
        )
    if password := read_secret(PASSWORD_VARIABLE, site.folder, site.options.password_file):
        given["password"] = password
    if given.get("sslrootcert", os.environ.get("PGSSLROOTCERT")) == SYSTEM_CERTIFICATES:
        given |= _trusting_the_system(given.get("sslmode"))
    for key in FILE_PARAMETERS:
        if given.get(key):
            given[key] = str(site.folder / given[key])
    return {"application_name": f"insole {site.name}", **given, "client_encoding": "utf8"}


def _trusting_the_system(mode: str | None) -> Parameters:
    """Name the system's file, since the OpenSSL in psycopg's wheel looks where it was built."""
    if mode not in (None, "verify-full"):  # as libpq has it: those authorities vouch for anyone's own name
        raise InsoleError(f"sslrootcert=system needs sslmode=verify-full in site.url, not {mode}; change it")
    if (authorities := ssl.get_default_verify_paths().cafile) is None:
        raise InsoleError(
            "this system has no file of certificate authorities for sslrootcert=system; save the server's "
            "authority beside the settings, and write sslrootcert=ca.pem in site.url"
        )
    return {"sslmode": "verify-full", "sslrootcert": os.path.abspath(authorities)}  # noqa: PTH100


def _of_each_host(parameters: Parameters) -> list[Parameters]:
    """Split a list of hosts, unless the user has told libpq how to choose, or it does not add up."""
    lists = {key: parameters[key].split(",") for key in _HOST_KEYS if key in parameters}
    count = max(map(len, lists.values()), default=1)
    if len(lists.get("port", ())) == 1:
        lists["port"] *= count
    if "target_session_attrs" in parameters or any(len(each) != count for each in lists.values()):
        return [parameters]
    return [parameters | {key: each[number] for key, each in lists.items()} for number in range(count)]


def open_session(parameters: Parameters, *, patient: bool) -> Session:
    """Return a session with the first writable host that answers, or else with the first standby.

    Unless `patient`, the other hosts get only a moment more once a standby has answered. Raises psycopg's
    error, or TimeoutError, if no host does.
    """
    attempts: list[_Attempt] = []
    chosen = None
    try:
        for host in _of_each_host(parameters):
            attempts.append(_begin(host))
            concurrent.futures.wait(attempts[-1:], _HEAD_START_S)
            if chosen := _best(attempts, standby=False):
                return chosen.result()
        in_turn = len(host.get("host", "").split(","))
        deadline = time.monotonic() + _LOOK_UP_S + in_turn * parameters["connect_timeout"]
        while waiting := [each for each in attempts if not each.done()]:
            if not patient and _best(attempts, standby=True):
                deadline = min(deadline, time.monotonic() + _HEAD_START_S)
            if _best(attempts, standby=False) or (left_s := deadline - time.monotonic()) <= 0:
                break
            concurrent.futures.wait(waiting, left_s, concurrent.futures.FIRST_COMPLETED)
        if chosen := _best(attempts, standby=True):
            return chosen.result()
        raise _most_telling_failure(attempts)
    finally:
        for attempt in attempts:
            if attempt is not chosen:
                attempt.add_done_callback(_close)


def _begin(parameters: Parameters) -> _Attempt:
    attempt = _Attempt()

    def connect() -> None:
        try:
            connection = psycopg.connect(autocommit=True, **parameters)
            ((is_standby,),) = connection.execute("SELECT pg_is_in_recovery()").fetchall()
            attempt.set_result(Session(connection, is_standby))
        except Exception as error:
            attempt.set_exception(error)

    threading.Thread(target=connect, name="insole-site-connect", daemon=True).start()
    return attempt


def _best(attempts: list[_Attempt], *, standby: bool) -> _Attempt | None:
    answered = [each for each in attempts if each.done() and not each.exception()]
    writable = [each for each in answered if not each.result().is_standby]
    return next(iter(writable + answered if standby else writable), None)


def _most_telling_failure(attempts: list[_Attempt]) -> BaseException:
    """A server's refusal says more than that another host is down."""
    failures = [error for each in attempts if each.done() and (error := each.exception())]
    return max(failures, key=lambda error: "FATAL" in str(error), default=TimeoutError())


def _close(attempt: _Attempt) -> None:
    if attempt.exception() is None:
        attempt.result().connection.close()
