"""How one link is doing, as `insole status` and `insole inspect` show it."""

from typing import TypedDict


class LinkStatus(TypedDict):
    """One connection to an insole. The counts are of packets, but `late` is of samples."""

    address: str
    driver: str | None
    feet: list[str]
    connected: bool
    battery_percent: int | None
    packets: int
    lost: int
    repeated: int
    malformed: int
    late: int
    reconnects: int
    problem: str | None
