"""The words that name a foot, in headings, cells and the names of files."""

import re

from insole_device.vocabulary.samples import LEFT, RIGHT

FOOT_PAIRS = (
    ("left", "right"),
    ("links", "rechts"),
    ("gauche", "droite"),
    ("gauche", "droit"),
    ("izq", "der"),
    ("lf", "rf"),
    ("lt", "rt"),
    ("l", "r"),
)
FOOT_WORDS = {pair[foot]: foot for pair in FOOT_PAIRS for foot in (LEFT, RIGHT)}
_BESIDE_A_FOOT = re.compile(r"foot|insole|sole|shoe|[ _-]")


def foot_named(cell: str) -> int | None:
    """Of `L`, `right`, `Left foot`, `insole_left`, `R_` and the like."""
    word = cell.lower().rstrip("_: ")
    return FOOT_WORDS.get(word if word in FOOT_WORDS else _BESIDE_A_FOOT.sub("", word))
