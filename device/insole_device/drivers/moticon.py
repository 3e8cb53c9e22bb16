"""The live stream of Moticon's OpenGo program: a datagram of text for each sample of both feet."""

from insole_device.columns.lines import plain_fields
from insole_device.columns.plan import ColumnPlan
from insole_device.drivers.base import Advertisement, Counts, Sighting
from insole_device.drivers.text import Text
from insole_device.vocabulary.board_format import ACC, GYRO, IGNORED
from insole_device.vocabulary.layouts import MOTICON
from insole_device.vocabulary.samples import FEET
from insole_device.vocabulary.traffic import LinkInfo


def _columns_of(side: str) -> list[str]:
    motion = [f"{side}_{axis}" for axis in (*ACC, *GYRO)]
    pressures = [f"{side}_p{number + 1}" for number in range(MOTICON.sensors)]
    centre, total_force = [IGNORED, IGNORED], IGNORED
    return [*motion, *centre, *pressures, total_force]


COLUMNS = ("time", *(column for side in FEET for column in _columns_of(side)))


class Moticon(Text):
    """The time's unit is not documented, so it is worked out from the first datagrams."""

    name = "moticon"

    def __init__(self, info: LinkInfo, counts: Counts | None = None) -> None:
        super().__init__(info, counts)
        self.layout = self.layout or MOTICON

    @staticmethod
    def recognises(datagram: bytes) -> bool:
        try:
            return len([float(each) for each in datagram.strip(b"\0").split()]) == len(COLUMNS)
        except ValueError:
            return False

    @staticmethod
    def sighted(advertisement: Advertisement) -> Sighting | None:
        return None

    def port_of(self, data: bytes, *, notified: bool) -> int | None:
        return None

    def _suggested_by(self, text: str) -> tuple[ColumnPlan, list[str], tuple[str, ...]]:
        fields = plain_fields(text)
        if len(fields) != len(COLUMNS):
            raise ValueError("another number of columns")
        return ColumnPlan(COLUMNS), fields, ()

    def _finds_time_unit(self, labels: tuple[str, ...]) -> bool:
        return True

    def _is_lost(self, values: list[float]) -> bool:
        """An insole that is there always feels gravity."""
        return not any(values)
