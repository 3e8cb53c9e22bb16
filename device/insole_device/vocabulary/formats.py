"""What all stored and hand-written formats share: strict keys, and a version."""

import msgspec

from insole_device.vocabulary.errors import InsoleError


class Strict(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Base of what users write by hand: a misspelt key is an error, not a silent default."""


def check_version(found: object, newest: int, what: str) -> None:
    if isinstance(found, int) and found > newest:
        shown = found if found < 10**9 else "over a billion"  # Python refuses to print the longest numbers
        raise InsoleError(
            f"{what} has format version {shown} and this release reads up to {newest}; upgrade insole-id"
        )
