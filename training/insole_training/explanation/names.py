"""Words for channels, places under the foot, and moments of the step."""

from collections.abc import Sequence

from insole_device.vocabulary.layouts import Position
from insole_device.vocabulary.samples import FEET, Modality
from insole_edge.model import foot_frame, motion
from insole_edge.model.preprocessing import Preprocessing

_ZONES = ((0.2, "heel"), (0.4, "rearfoot"), (0.6, "midfoot"), (0.82, "ball"), (1.0, "toes"))
_IMU_CURVES: dict[str, tuple[Sequence[str], Sequence[str]]] = {
    "cycle": ("xyz", "xyz"),
    "stance": (motion.ACC_CURVES, motion.GYRO_CURVES),
    "foot": (foot_frame.ACC_CURVES, foot_frame.GYRO_CURVES),
}
_STANCE = ("early stance", "mid-stance", "late stance")


def place(position: Position) -> str:
    across, along = position
    side = "inner " if across < 0.4 else "outer " if across > 0.6 else ""
    return side + next(name for end, name in _ZONES if along <= end)


def channel_names(preprocessing: Preprocessing) -> list[str]:
    """In the order of the encoder's input, such as "left_p1" and "right_acc_up"."""
    acc, gyro = _IMU_CURVES[preprocessing.alignment]
    names: dict[Modality, list[str]] = {
        "pressure": [f"p{number + 1}" for number in range(len(preprocessing.positions))],
        "acc": [f"acc_{name}" for name in acc],
        "gyro": [f"gyro_{name.replace(' ', '_')}" for name in gyro],
    }
    return [f"{foot}_{name}" for each in preprocessing.modalities for foot in FEET for name in names[each]]


def phase(moment: float, strike: float, off: float) -> str:
    """All three are shares of the step."""
    progress = (moment - strike) % 1 / ((off - strike) % 1 or 1)
    return _STANCE[int(progress * len(_STANCE))] if progress < 1 else "swing"
