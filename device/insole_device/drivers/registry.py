"""All drivers, the most particular first."""

from insole_device.drivers.base import Counts, Driver
from insole_device.drivers.brilliant_sole import BrilliantSole
from insole_device.drivers.orphe import Orphe
from insole_device.drivers.text import Text
from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.traffic import LinkInfo

DRIVERS: dict[str, type[Driver]] = {"brilliant-sole": BrilliantSole, "orphe": Orphe, "text": Text}


def make_driver(info: LinkInfo, counts: Counts | None = None) -> Driver:
    if info.driver not in DRIVERS:
        raise InsoleError(f"this release has no driver {info.driver!r}; upgrade insole-id")
    return DRIVERS[info.driver](info, counts)
