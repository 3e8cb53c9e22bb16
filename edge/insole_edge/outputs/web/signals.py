"""The last few seconds of a pair's samples, scaled for the page's curves and soles."""

from typing import Any

import numpy as np

from insole_device.vocabulary.samples import RATE_HZ
from insole_edge.gateway.watching import RECENT_TICKS, SourceWatcher

_TICKS_A_POINT = 2


def signals(watcher: SourceWatcher) -> dict[str, Any]:
    """Return each foot's load and each sensor's last reading, in %. They are -1 where there is none.

    Both are shares of a step's range, or noise would fill the scale at rest. Until a step has shown that,
    the curves go by their own range, and no sensor glows.
    """
    blocks, channels, step = list(watcher.recent), watcher.channels, watcher.last_cycle
    span_s = RECENT_TICKS / RATE_HZ
    if not blocks or channels is None:
        return {"now_s": 0, "span_s": span_s, "trace": [[], []], "positions": [], "pressures": []}
    end, sensors = blocks[-1].end - blocks[-1].end % _TICKS_A_POINT, channels.layout.sensors
    values = np.full((RECENT_TICKS, 2, channels.width), np.nan)
    for block in blocks:
        places = np.arange(block.start, block.end) - end + RECENT_TICKS
        shown = (places >= 0) & (places < RECENT_TICKS)
        values[places[shown]] = block.values[shown]
    load_range = _above_rest(_loads(step.values, sensors)).max() if step else 0
    sensor_range = _above_rest(step.values[:, :, :sensors]).max(initial=0) if step else np.inf
    return {
        "now_s": end / RATE_HZ,
        "span_s": span_s,
        "trace": _percent(_loads(values, sensors), load_range)[
            _TICKS_A_POINT - 1 :: _TICKS_A_POINT
        ].T.tolist(),
        "positions": channels.layout.positions,
        "pressures": _percent(values[:, :, :sensors], sensor_range)[-1].tolist(),
    }


def _loads(values: np.ndarray, sensors: int) -> np.ndarray:
    """Without pressure sensors, the rotation stands in for the load."""
    return np.asarray(
        values[:, :, :sensors].sum(axis=2) if sensors else np.linalg.norm(values[:, :, -3:], axis=2)
    )


def _above_rest(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.where(known, values - values.min(axis=0, initial=np.inf, where=known), 0)


def _percent(values: np.ndarray, least_range: float) -> np.ndarray:
    above = _above_rest(values)
    shares = above / (max(above.max(initial=0), least_range) or 1)
    return np.where(np.isfinite(values), 100 * shares, -1).round().astype(int)
