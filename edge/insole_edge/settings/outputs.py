"""The outputs' tables in the settings file."""

from typing import Annotated

import msgspec

from insole_device.vocabulary.formats import Strict

Id = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]{1,64}\Z")]
Topic = Annotated[str, msgspec.Meta(pattern=r"^[\w-]+(/[\w-]+)*\Z", max_length=200)]


class MqttOptions(Strict, frozen=True):
    """The `[mqtt]` table."""

    url: str = ""
    username: str = ""
    password_file: str = ""
    ca_file: str = ""
    cert_file: str = ""
    key_file: str = ""
    prefix: Topic = "insole"
    discovery: bool = True
    discovery_prefix: Topic = "homeassistant"


class HttpOptions(Strict, frozen=True):
    """The `[http]` table."""

    listen: int | str | None = None
    token_file: str = ""
    hosts: tuple[str, ...] = ()
    manage: bool = False


class HistoryOptions(Strict, frozen=True):
    """The `[history]` table."""

    keep: Annotated[int, msgspec.Meta(ge=1, le=1_000_000)] = 10_000
