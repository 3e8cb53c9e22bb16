"""The words that name a foot, in headings, cells and the names of files."""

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


def foot_named(cell: str) -> int | None:
    """Of `L`, `right`, `Left foot`, `R_` and the like."""
    word = cell.lower().rstrip("_: ")
    return FOOT_WORDS.get(word, FOOT_WORDS.get(word.removesuffix("foot").removesuffix("insole").strip(" _-")))
