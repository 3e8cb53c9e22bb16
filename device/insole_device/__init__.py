"""What an insole is and how its samples arrive. The names in `__all__` are stable, for plug-ins."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "LEFT",
    "RIGHT",
    "Advertisement",
    "Channels",
    "Driver",
    "InsoleError",
    "Layout",
    "Pause",
    "Read",
    "Reader",
    "Reading",
    "Recording",
    "Sighting",
    "Subscribe",
    "Write",
]

if TYPE_CHECKING:
    from insole_device.drivers.base import (
        Advertisement,
        Driver,
        Pause,
        Read,
        Reading,
        Sighting,
        Subscribe,
        Write,
    )
    from insole_device.recordings.plugin_readers import Reader, Recording
    from insole_device.vocabulary.errors import InsoleError
    from insole_device.vocabulary.layouts import Layout
    from insole_device.vocabulary.samples import LEFT, RIGHT, Channels
else:
    _MODULES = (
        "vocabulary.errors",
        "vocabulary.layouts",
        "vocabulary.samples",
        "drivers.base",
        "recordings.plugin_readers",
    )

    def __getattr__(name: str) -> object:
        """Loaded on first use, so that `insole --help` needs no numerical library."""
        for place in _MODULES if name in __all__ else ():
            module = import_module(f"{__name__}.{place}")
            if hasattr(module, name):
                return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
