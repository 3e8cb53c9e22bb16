"""An IP address and a port, as users write them."""

import ipaddress
import re
from typing import NamedTuple, Self

from insole_device.vocabulary.errors import InsoleError

_LOOPBACK = "127.0.0.1"
_WRITTEN = re.compile(
    r"(?:(?P<port_alone>\d{1,5})|(?P<host>\[[^\]]+\]|[^:]+)(?::(?P<port>\d{1,5}))?)", re.ASCII
)


class Endpoint(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, usual_port: int = 0) -> Self:
        """`9000` alone is on this machine's loopback. Names are not looked up."""
        try:
            if not (found := _WRITTEN.fullmatch(text)):
                raise ValueError(text)
            host = _LOOPBACK if found["host"] in (None, "localhost") else found["host"].strip("[]")
            endpoint = cls(
                str(ipaddress.ip_address(host)), int(found["port_alone"] or found["port"] or usual_port)
            )
            if not 0 < endpoint.port < 1 << 16:
                raise ValueError(text)
        except ValueError:
            raise InsoleError(
                f"cannot read {text!r} as an IP address and a port; write it as 192.168.1.5:9000"
            ) from None
        return endpoint

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
