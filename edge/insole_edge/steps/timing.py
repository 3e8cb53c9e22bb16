"""The gait times of each step, as a row of a table.

Pressure shows strikes and lift-offs outright. In the rotation, the segmenter cuts where the foot reverses,
which is some hundredths of a second after it has lifted and before it lands. So an IMU's times are moved to
the peaks of its rotation: the push before a lift-off, and the slap after a strike.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from insole_device.vocabulary.samples import FEET, LEFT, RATE_HZ, RIGHT, Floats
from insole_edge.steps.phases import swings
from insole_edge.steps.types import Cycle, Step

_FOOTFALLS_A_STEP = 2
_PUSH_SHARE, _SLAP_SHARE = 0.2, 0.12  # of the step: how far from the swing each peak is looked for
_PUSH_LEVEL = 0.95  # of the peak; the middle of that is taken, since a gyroscope may clip there
_SLAP_LEVEL = 0.8  # of the peak, which is broad; the heel is down when that is first reached


class StepTimes(NamedTuple):
    """One step's times. Those from `left_stance_s` on are NaN if it has no clear swings, or lacks that foot.

    A foot's stance is its time on the ground within this step. `asymmetry` is the left swing less the right
    one, over their mean.
    """

    t: float
    end: float
    usable: bool
    reason: str | None
    foot: str | None
    stride_s: float
    left_stance_s: float
    left_swing_s: float
    right_stance_s: float
    right_swing_s: float
    double_support_s: float
    cadence_spm: float
    asymmetry: float

    @classmethod
    def of(cls, step: Step) -> Self:
        stride, cycle = step.end - step.start, step.cycle or step.unsteady
        left, right = _swing_ticks(cycle) if cycle else (math.nan, math.nan)
        return cls(
            t=step.start / RATE_HZ,
            end=step.end / RATE_HZ,
            usable=step.cycle is not None,
            reason=step.reason.value if step.reason else None,
            foot=None if step.foot is None else FEET[step.foot],
            stride_s=stride / RATE_HZ,
            left_stance_s=(stride - left) / RATE_HZ,
            left_swing_s=left / RATE_HZ,
            right_stance_s=(stride - right) / RATE_HZ,
            right_swing_s=right / RATE_HZ,
            double_support_s=max(stride - left - right, 0) / RATE_HZ,
            cadence_spm=round(_FOOTFALLS_A_STEP * 60 * RATE_HZ / stride, 2) if cycle else math.nan,
            asymmetry=round(2 * (left - right) / (left + right), 4),
        )


def _swing_ticks(cycle: Cycle) -> tuple[float, float]:
    """Return how long each foot is in the air."""
    ticks = [math.nan, math.nan]
    for place, foot in enumerate(cycle.feet):
        swing = swings(cycle)[place]
        ticks[foot] = swing.stop - swing.start
        if "pressure" not in cycle.alive:
            ticks[foot] += _unseen_swing_ticks(cycle.values[:, place, -3:].astype(float), swing)
    return ticks[LEFT], ticks[RIGHT]


def _unseen_swing_ticks(rates_dps: Floats, swing: slice) -> float:
    """Return the ticks from the push to the swing, and from that to the slap. The cycle repeats."""
    ticks = len(rates_dps)
    tipping = rates_dps @ np.linalg.eigh(rates_dps.T @ rates_dps).eigenvectors[:, -1]
    tipping *= -np.sign(tipping[swing].sum())  # in the swing, the foot turns back
    push = tipping.take(swing.start - np.arange(round(_PUSH_SHARE * ticks)), mode="wrap")
    slap = tipping.take(swing.stop + np.arange(round(_SLAP_SHARE * ticks)), mode="wrap")
    before = np.flatnonzero(push >= _PUSH_LEVEL * push.max()) if push.max() > 0 else [0]
    return round(float(np.mean(before))) + int(np.argmax(slap >= _SLAP_LEVEL * slap.max()))
