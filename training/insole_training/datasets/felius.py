"""The foot IMUs of Felius et al. 2024: whose walk each file is, on which day, and which files to distrust."""

import re
from pathlib import Path
from typing import NamedTuple

from insole_training.datasets.walks import Occasion, WalkFile

NAME = "felius"
URL = "https://github.com/RichardFel/VAE/archive/8073887.zip"  # release V1.0.6, as on Zenodo
CREDIT = (
    "Felius, Punt, Geerars, Wouda, Rutgers, Bruijn, David and van Dieën (PLOS ONE 19(10), e0304558, 2024), "
    "under the MIT licence"
)
HEALTHY, STROKE, REHABILITATION = "healthy", "after a stroke", "in rehabilitation"
POPULATIONS = {"Data_Healthy": HEALTHY, "Data_Stroke": STROKE, "Data_long": REHABILITATION}
FOOT_FILE = re.compile(
    r"(?P<person>[HS]\d+[A-Z]*)_[A-Za-z]+_[A-Za-z]+_(?P<visit>Test|Hertest|T\d)_[A-Za-z]+_"
    r"(?P<foot>left|right)foot\.csv(?:\.gz)?"
)

# Recordings that were filed twice. Where the copies bear different names, it is unknown whose they are.
DUPLICATES = {
    ("H38", "Test"),
    ("S001P", "Test"),
    ("S3515VL", "T0"),
    ("S3515VL", "T1"),
    ("S3969VL", "T1"),
    ("S7236VL", "T1"),
    ("S8117ZZG", "T3"),
}
# One person under two labels, according to the authors.
SAME_PERSON = {"S6669P": "S5223P", "S9317H": "S2706H", "S6567H": "S5649H"}

_DAYS = {"Test": 0, "Hertest": 1} | {f"T{visit}": visit for visit in range(10)}
_EMPTY_BYTES = 1000


class _Found(NamedTuple):
    """A walk's left file. Sorting puts each person's in the order of their days."""

    person: str
    day: int
    path: Path


def list_walks(folder: Path) -> list[WalkFile]:
    """Return the walks, or none if the folder holds neither this set nor the archive's `Raw_data`."""
    root = folder / "Raw_data" if (folder / "Raw_data").is_dir() else folder
    paths = [path for name in POPULATIONS for path in (root / name).glob("*")]
    days_of: dict[str, list[int]] = {}
    walks = []
    for person, day, path in sorted(filter(None, map(_identify, paths))):
        days = days_of.setdefault(person, [])
        occasion: Occasion = "first" if not days else "later" if day == days[0] else "refit"
        if day not in days:
            days.append(day)
        group, population = SAME_PERSON.get(person, person), POPULATIONS[path.parent.name]
        walks.append(WalkFile(path, person, group, occasion, days.index(day), population))
    return walks


def _identify(path: Path) -> _Found | None:
    match = FOOT_FILE.fullmatch(path.name)
    if not match or match["foot"] != "left" or (match["person"], match["visit"]) in DUPLICATES:
        return None
    is_misfiled = match["person"].startswith("S") and POPULATIONS[path.parent.name] == HEALTHY
    feet = (path, path.with_name(path.name.replace("leftfoot", "rightfoot")))
    if is_misfiled or any(each.exists() and each.stat().st_size < _EMPTY_BYTES for each in feet):
        return None
    return _Found(match["person"], _DAYS[match["visit"]], path)
