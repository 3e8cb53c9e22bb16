"""The `[site]` table: the PostgreSQL database that holds the people of several gateways."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

import msgspec

from insole_device.vocabulary.formats import Strict

FILE_PARAMETERS = ("sslrootcert", "sslcert", "sslkey", "sslcrl", "passfile")
SYSTEM_CERTIFICATES = "system"  # libpq's word, in the place of a file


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
