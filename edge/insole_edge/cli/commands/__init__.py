"""A module for each group of commands. Each is imported on first use, which keeps --help quick."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "audit",
    "backup",
    "calibrate",
    "demo",
    "doctor",
    "examine",
    "history",
    "live",
    "recognise",
    "replay",
    "run",
    "schema",
    "setup",
    "site",
    "users",
]

if TYPE_CHECKING:
    from insole_edge.cli.commands import (
        audit,
        backup,
        calibrate,
        demo,
        doctor,
        examine,
        history,
        live,
        recognise,
        replay,
        run,
        schema,
        setup,
        site,
        users,
    )
else:

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(name)
        return import_module(f"{__name__}.{name}")
