"""How a home-built insole writes its lines."""

from collections import Counter

from insole_device.vocabulary.board_format import IGNORED, BoardFormat, Wrap

_OTHER_COLUMNS = ("foot", "time", "counter", "checksum")


class TextFormat(BoardFormat, frozen=True):
    """The `[text]` table of the settings.

    With no `columns`, a line is foot, time, the pressures, and perhaps acceleration and rotation.
    """

    columns: tuple[str, ...] = ()
    tag: str = ""
    time_wrap: Wrap = 1 << 32
    counter_wrap: Wrap = 1 << 16

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.columns:
            return
        for column, count in Counter(self.columns).items():
            if column != IGNORED and count > 1:
                raise ValueError(f"column {column!r} is named twice")
        self.check_columns(self.columns, _OTHER_COLUMNS)
