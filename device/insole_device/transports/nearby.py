"""What a scan finds, and which of it is a pair."""

from dataclasses import dataclass

from insole_device.transports.link import AbsentError
from insole_device.vocabulary.errors import InsoleError


@dataclass(frozen=True)
class NearbyInsole:
    """An insole that a scan found."""

    address: str
    name: str
    driver: str
    foot: str | None
    rssi: int | None


def the_only_pair(found: list[NearbyInsole]) -> list[NearbyInsole]:
    """The left first, or else the only insole."""
    # All kinds of gadgets speak Nordic UART, so those count only where there are no other insoles.
    found = [each for each in found if each.driver != "text"] or found
    listed = ", ".join(f"{each.address} ({each.foot or each.driver})" for each in found)
    if not found:
        raise AbsentError("found no insoles; switch them on, and close any app that is connected to them")
    same_foot = len(found) == 2 and found[0].foot is not None and found[0].foot == found[1].foot
    if len(found) > 2 or same_foot or len({each.driver for each in found}) > 1:
        raise InsoleError(
            f"found {listed}, which is not one pair; switch the others off, or choose with "
            "ble:ADDRESS,ADDRESS"
        )
    return sorted(found, key=lambda each: {"left": 0, None: 1}.get(each.foot, 2))
