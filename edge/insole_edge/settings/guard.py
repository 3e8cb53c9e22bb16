"""The guards' table in the settings file."""

from typing import Annotated

import msgspec

from insole_device.vocabulary.formats import Strict


class GuardOptions(Strict, frozen=True):
    """The `[guard]` table. `attempts = 0` sets no limit."""

    replays: bool = False
    attempts: Annotated[int, msgspec.Meta(ge=0, le=1000)] = 0
