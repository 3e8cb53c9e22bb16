"""PhysioNet's "Gait in Parkinson's Disease": whose walk each file is, and which files to distrust."""

import re
from pathlib import Path

from insole_training.datasets.walks import Occasion, WalkFile

NAME = "gaitpdb"
URL = "https://physionet.org/files/gaitpdb/1.0.0/"
CREDIT = (
    "Gait in Parkinson's Disease 1.0.0 (Hausdorff, Yogev, Frenkel-Toledo), PhysioNet "
    "(Goldberger et al. 2000), under the Open Data Commons Attribution License 1.0"
)
WALK_NAME = re.compile(r"((?:Ga|Ju|Si)(?:Co|Pt)\d\d)_(\d\d)\.txt(?:\.gz)?")

# Two pairs of identical files under different people, and a copy of JuPt29_02.
DUPLICATES = {"GaPt17_02", "GaPt18_01", "JuCo26_01", "JuPt01_01", "JuPt29_03"}
# Labels from different studies whose walks are too alike to count as different people.
ALIKE = (
    ("JuPt20", "SiPt25"),
    ("GaCo11", "JuCo02"),
    ("GaCo12", "JuCo03", "SiCo03"),
    ("JuCo24", "SiCo28"),
    ("JuCo21", "SiCo16"),
)


def list_walks(folder: Path) -> list[WalkFile]:
    """Empty if the folder does not hold this set."""
    paths = {
        match.groups(): path for path in sorted(folder.iterdir()) if (match := WALK_NAME.fullmatch(path.name))
    }
    group_of = {person: group[0] for group in ALIKE for person in group}
    first_walk: dict[str, str] = {}
    walks = []
    for (person, number), path in sorted(paths.items()):
        if f"{person}_{number}" not in DUPLICATES:
            first = first_walk.setdefault(person, number)
            occasion = _occasion(person, number, first)
            wearing = 1 if occasion == "refit" else 0
            walks.append(WalkFile(path, person, group_of.get(person, person), occasion, wearing))
    return walks


def _occasion(person: str, number: str, first: str) -> Occasion:
    if number == first:
        return "first"
    # In the Ju study each sensor's load changes after walk 01, as if the sensors had been put on again.
    return "refit" if person.startswith("Ju") and first == "01" else "later"
