"""Tells insoles that are worn from ones that lie empty, while nobody walks."""

from collections.abc import Sequence

import numpy as np

from insole_device.vocabulary.samples import FEET, RATE_HZ, Channels, Floats
from insole_edge.steps.phases import swings
from insole_edge.steps.sensors import find_faults
from insole_edge.steps.types import Cycle

# Shares of a walking foot's range. A seated person's foot bears 5 to 10 % of their weight.
_LOADED_SHARE, _SHIFTED_SHARE = 0.025, 0.04
_MOVING_DPS = 10  # from the second's mean, which takes a gyroscope's bias away
_MOVING_SAMPLES = 5  # fewer may be a glitch
_LONGEST_STILL_TICKS = 3600 * RATE_HZ  # a load that never shifts is a drifting sensor, or a thing in the shoe


class ActivityDetector:
    """Looks for a load or a movement in one second at a time.

    Sensors have any unit and offset, so a load only shows once a step has shown what they read in the air.
    """

    def __init__(self, channels: Channels) -> None:
        self._channels = channels
        self._measured_on: Cycle | None = None
        self._working = np.ones((len(FEET), channels.layout.sensors))
        self._airborne, self._range = np.full(len(FEET), np.nan), np.full(len(FEET), np.nan)
        self._last_loads = np.full(len(FEET), np.nan)
        self._moved_at = 0

    def is_alive(self, tick: int, second: Floats, last_steps: Sequence[Cycle]) -> bool:
        """Say whether the (time, foot, channel) samples up to `tick` show a wearer."""
        if last_steps and last_steps[-1] is not self._measured_on:
            self._measure(last_steps)
            self._moved_at, self._last_loads = tick, np.full(len(FEET), np.nan)
        totals = self._totals(second)
        present = np.isfinite(totals)
        with np.errstate(invalid="ignore", divide="ignore"):
            loads = (totals.sum(axis=0, where=present) / present.sum(axis=0) - self._airborne) / self._range
            has_shifted = (np.abs(loads - self._last_loads) > _SHIFTED_SHARE).any()
        self._last_loads = loads
        if has_shifted or self._rotates(second):
            self._moved_at = tick
            return True
        is_live = (np.abs(np.diff(second, axis=0)) > 0).any(axis=(0, 2))  # a board that hangs repeats itself
        is_loaded = (is_live & (loads > _LOADED_SHARE)).any()
        return bool(is_loaded and tick - self._moved_at < _LONGEST_STILL_TICKS)

    def _rotates(self, second: Floats) -> bool:
        if not self._channels.gyro:
            return False
        rates_dps = second[:, :, -3:]
        present = np.isfinite(rates_dps)
        bias_dps = rates_dps.sum(axis=0, where=present) / np.maximum(present.sum(axis=0), 1)
        moving = (np.abs(rates_dps - bias_dps) > _MOVING_DPS).any(axis=2)
        return bool(moving.sum(axis=0).max() >= _MOVING_SAMPLES)

    def _totals(self, values: Floats) -> Floats:
        """Return the (time, foot) sums of the working sensors."""
        return np.asarray((values[:, :, : self._channels.layout.sensors] * self._working).sum(axis=2))

    def _measure(self, last_steps: Sequence[Cycle]) -> None:
        """Take each foot's levels from the last step. A floating input would pass for movement for ever."""
        cycle = self._measured_on = last_steps[-1]
        if "pressure" not in cycle.alive:
            return
        working = np.ones_like(self._working)
        for fault in find_faults(last_steps):
            if fault.tells_nothing and fault.foot is not None:
                working[fault.foot, fault.sensor] = 0
        for place, foot in enumerate(cycle.feet):
            self._working[foot] = working[foot]
            totals = cycle.values[:, place, : self._channels.layout.sensors] @ working[foot]
            self._airborne[foot] = np.median(totals[swings(cycle)[place]])
            self._range[foot] = totals.max() - self._airborne[foot]
