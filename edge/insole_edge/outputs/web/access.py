"""Who may read the page: where it listens, and the checks of Host, Origin and token."""

import hashlib
import hmac
import ipaddress
import re
import socket
from contextlib import suppress
from email.message import Message
from pathlib import Path
from urllib.parse import quote, unquote, unquote_plus

from insole_device.vocabulary.errors import InsoleError
from insole_edge.settings.home import read_secret
from insole_edge.settings.options import HttpOptions

TOKEN_VARIABLE = "INSOLE_HTTP_TOKEN"
MIN_TOKEN_CHARS = 16
_ANY_OUTSIDE = ("203.0.113.1", 9)  # kept for examples, so it is nobody's
_ADDRESS = re.compile(r"(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<name>[\w.-]+))(?::(?P<port>\d{1,5}))?")


class Access:
    """Who may see the page: its address, its token, and the sites that may ask."""

    def __init__(self, options: HttpOptions, folder: Path) -> None:
        listen = str(options.listen)
        match = _ADDRESS.fullmatch(f"127.0.0.1:{listen}" if listen.isdecimal() else listen)
        if not match or not match["port"] or int(match["port"]) > 0xFFFF:
            raise InsoleError(f"cannot listen on {listen!r}; write PORT or ADDRESS:PORT")
        self.host, self.port = match["v6"] or match["name"], int(match["port"])
        token = read_secret(TOKEN_VARIABLE, folder, options.token_file)
        self._loopback = _is_loopback(self.host)
        if options.manage and len(token) < MIN_TOKEN_CHARS:
            raise InsoleError(
                "with http.manage the page can enrol and delete people, so it needs a token of "
                f"{MIN_TOKEN_CHARS} or more characters; put one in {TOKEN_VARIABLE}, or name http.token_file "
                "in the settings"
            )
        if len(token) < MIN_TOKEN_CHARS and (
            token or options.token_file or options.hosts or not self._loopback
        ):
            raise InsoleError(
                f"the page shows who is walking, so beyond loopback it needs a token of {MIN_TOKEN_CHARS} "
                f"or more characters; put one in {TOKEN_VARIABLE}, or name http.token_file in the settings"
            )
        self._token, self._digest = token, _digest(token) if token else ""
        own = () if self._loopback else (self.host, socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = {name.lower() for name in (*options.hosts, *own)}

    @property
    def cookie(self) -> str:
        return f"insole-{self.port}={self._digest}"

    def link(self, port: int, *, with_token: bool) -> str:
        """As another device would write it, where the page listens on every address."""
        listening = _ip(self.host)
        host = _own_address() if listening and listening.is_unspecified else self.host
        token = f"?token={quote(self._token, safe='')}" if with_token and self._token else ""
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/{token}"

    def is_own_site(self, headers: Message) -> bool:
        """Another site can reach this port by a name of its own (DNS rebinding), or by a script."""
        host = headers.get("Host", "").lower()
        match = _ADDRESS.fullmatch(host)
        name = (match["v6"] or match["name"]) if match else ""
        known = _is_loopback(name) or name in self._names or (not self._loopback and _ip(name) is not None)
        return known and headers.get("Origin", f"http://{host}").lower() in (
            f"http://{host}",
            f"https://{host}",
        )

    def is_token(self, token: str) -> bool:
        return hmac.compare_digest(_digest(token), self._digest)

    def has_token(self, query: str) -> bool:
        """Say whether a link carries the token, whatever an app has added to it or a form made of it."""
        written = [
            each.removeprefix("token=") for each in (query, *query.split("&")) if each.startswith("token=")
        ]
        # An address bar leaves a + as it is, and a form writes a space as one.
        return any(
            self.is_token(unquote(each)) or self.is_token(unquote_plus(each).strip()) for each in written
        )

    def admits(self, headers: Message) -> bool:
        cookies = (each.strip().encode() for each in headers.get("Cookie", "").split(";"))
        return (
            not self._digest
            or self.is_token(headers.get("Authorization", "").removeprefix("Bearer "))
            or any(hmac.compare_digest(each, self.cookie.encode()) for each in cookies)
        )


def _own_address() -> str:
    """The one that the default route leaves by. Connecting a UDP socket sends nothing."""
    with suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect(_ANY_OUTSIDE)
        return str(probe.getsockname()[0])
    return f"{socket.gethostname()}.local"


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def _ip(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    address = _ip(name)
    return address.is_loopback if address else name == "localhost"
