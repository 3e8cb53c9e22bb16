"""The options that the settings file can hold, by table, and the words for strictness."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote

import msgspec

from insole_device.vocabulary.formats import Strict

Strictness = Literal["lenient", "normal", "strict"]

# The share of strangers' two-minute walks that may end in an acceptance, whatever the number enrolled.
FALSE_ACCEPTS_A_WALK: dict[Strictness, float] = {"lenient": 0.05, "normal": 0.005, "strict": 0.0005}

Id = Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_-]{1,64}\Z")]
Topic = Annotated[str, msgspec.Meta(pattern=r"^[\w-]+(/[\w-]+)*\Z", max_length=200)]

FILE_PARAMETERS = ("sslrootcert", "sslcert", "sslkey", "sslcrl", "passfile")
SYSTEM_CERTIFICATES = "system"  # libpq's word, in the place of a file


class GuardOptions(Strict, frozen=True):
    """The `[guard]` table. `attempts = 0` sets no limit."""

    replays: bool = False
    attempts: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 0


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


class WearerOptions(Strict, frozen=True):
    """The `[wearer]` table. `recent = 0` keeps no unrecognised wearings."""

    off_after_s: Annotated[float, msgspec.Meta(ge=5, le=86_400)] = 300
    recent: Annotated[int, msgspec.Meta(ge=0, le=100)] = 5


class SiteOptions(Strict, frozen=True):
    """The `[site]` table."""

    url: Annotated[str, msgspec.Meta(min_length=1)]
    password_file: str = ""
    max_age_s: Annotated[float, msgspec.Meta(ge=1)] | None = None

    @property
    def files(self) -> list[str]:
        parameters = (each.partition("=") for each in self.url.partition("?")[2].split("&"))
        named = [unquote(value) for key, _, value in parameters if key in FILE_PARAMETERS]
        return [each for each in (self.password_file, *named) if each != SYSTEM_CERTIFICATES]


@dataclass(frozen=True)
class Site:
    """The options, whose files are relative to `folder`, and this gateway as the site knows it.

    The `key` tells gateways apart even if they were given one `name`.
    """

    options: SiteOptions
    folder: Path
    key: str
    name: str
