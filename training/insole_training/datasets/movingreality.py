"""The Sint Maartenskliniek's MovingReality trials, as folders pp01 to pp12 of Xsens exports."""

import re
from collections.abc import Sequence

from insole_training.datasets.walks import WalkFile

NAME = "movingreality"
CREDIT = "MovingReality (Ensink et al., Sensors 2024, 24, 710; Sint Maartenskliniek), under the MIT licence"
POPULATION = "on a treadmill after a stroke"
_WALK = re.compile(r"pp(0[1-9]|1[0-2])/\d{3}_left\.txt(\.gz)?")


def holds(files: Sequence[WalkFile]) -> bool:
    return all(_WALK.fullmatch(f"{file.person}/{file.path.name}") for file in files)
