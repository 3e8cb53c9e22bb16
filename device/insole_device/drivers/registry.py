"""The table of drivers: the built-in ones, and those of the entry points `insole_id.drivers`."""

import functools

from insole_device.drivers.base import Counts, Driver
from insole_device.drivers.binary.driver import Binary
from insole_device.drivers.brilliant_sole import BrilliantSole
from insole_device.drivers.guarding import guarded
from insole_device.drivers.moticon import Moticon
from insole_device.drivers.orphe import Orphe
from insole_device.drivers.reference import Reference
from insole_device.drivers.text import Text
from insole_device.plugins import load_plugins
from insole_device.vocabulary.binary_format import BinaryFormat
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo

ENTRY_POINTS = "insole_id.drivers"

_VENDORS: dict[str, type[Driver]] = {"brilliant-sole": BrilliantSole, "orphe": Orphe, "reference": Reference}
BUILT_IN: dict[str, type[Driver]] = {**_VENDORS, "text": Text}
_ON_REQUEST: dict[str, type[Driver]] = {"binary": Binary, "moticon": Moticon}  # no advertisement shows these


@functools.cache
def all_drivers() -> dict[str, type[Driver]]:
    """The most particular first. `text` is last, since many boards offer its characteristic."""
    return {**_VENDORS, **load_plugins(ENTRY_POINTS, _adopt), "text": Text}


def find_driver(name: str) -> type[Driver]:
    driver = BUILT_IN.get(name) or _ON_REQUEST.get(name) or all_drivers().get(name)
    if driver is None:
        known = ", ".join([*all_drivers(), *_ON_REQUEST])
        raise InsoleError(
            f"this release has no driver {name!r}, only {known}; install its plug-in, or upgrade insole-id"
        )
    return driver


def board_driver(binary: BinaryFormat | None) -> str:
    """The driver of a home-built board."""
    return Binary.name if binary else Text.name


def make_driver(info: LinkInfo, counts: Counts | None = None) -> Driver:
    return find_driver(info.driver)(info, counts)


def _adopt(name: str, found: object, title: str) -> type[Driver]:
    if name in BUILT_IN or name in _ON_REQUEST:
        raise ValueError("a built-in driver has that name")
    if not (isinstance(found, type) and issubclass(found, Driver)):
        raise TypeError("it is no subclass of insole_device.Driver")
    driver = guarded(found, name, title)
    trial = driver(LinkInfo("", name))  # so that a missing method shows now, and not on connecting
    if isinstance(trial.characteristics, str) or not trial.characteristics:
        raise TypeError("its characteristics are no list of UUIDs")
    return driver
