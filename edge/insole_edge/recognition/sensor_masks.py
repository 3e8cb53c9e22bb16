"""Compares a walker on the pressure sensors that work now, and did at enrolment.

A sensor is masked for an enrolment only if it is silent on one side and clearly loaded on the other. So one
that a foot hardly presses, or that has been dead all along, changes nothing.
"""

from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.samples import Floats
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring.templates import EnrolmentTemplates
from insole_edge.steps.masking import CLEAR_LOAD, SILENT_LOAD, Mask, sensor_loads
from insole_edge.steps.types import Cycle

_STEPS_TO_JUDGE = 2
_MAX_MASKED_SHARE = 0.34  # of a foot's sensors; any more, and it is rather another kind of insole
_NEAREST_USERS = 16  # on a large site, fitting everyone anew would take a minute

MaskRequest = tuple[EnrolmentTemplates, Mask]
FitMasked = Callable[[Sequence[MaskRequest]], Sequence[EnrolmentTemplates] | None]
"""Fits enrolments anew from their steps, each with a mask. It returns None while that is under way."""


class SensorMasks:
    """Follows one source's sensors. `cycles` are its last usable steps, the latest first.

    It `is_waiting` while the templates for the present masks are still being fitted.
    """

    def __init__(self, fit: FitMasked) -> None:
        self.cycles: deque[Cycle] = deque(maxlen=DEFAULT_RULE.window_steps)
        self.is_waiting = False
        self._fit = fit
        self._loads: deque[Floats] = deque(maxlen=_STEPS_TO_JUDGE)
        self._whole: Gallery | None = None
        self._compared: Gallery | None = None
        self._silent = self._loaded = np.empty(0, dtype=bool)  # (enrolment, foot, sensor)
        self._wanted = b""
        self._requests: list[MaskRequest] = []

    def gallery_for(self, cycle: Cycle, whole: Gallery) -> Gallery:
        """Take the next step, and return the gallery to compare it with. That is `whole` as a rule."""
        self.cycles.appendleft(cycle)
        layout = cycle.channels.layout
        if not (whole.scorer.masks_sensors and whole.names and layout.sensors) or layout.is_grid:
            return whole
        if whole is not self._whole:
            self._take_up(whole, layout.sensors)
        self._loads.append(sensor_loads(cycle))
        silent, loaded = (
            np.maximum(self._loads[0], self._loads[-1]),
            np.minimum(self._loads[0], self._loads[-1]),
        )
        wanted = (self._loaded & (silent < SILENT_LOAD)) | (self._silent & (loaded > CLEAR_LOAD))
        if wanted.tobytes() != self._wanted:
            self._wanted, self._compared = wanted.tobytes(), None
            self._requests = _requests(wanted, cycle, whole)
        if self._compared is None:
            fitted = self._fit(self._requests) if self._requests else []
            self.is_waiting = fitted is None
            if fitted is not None:
                originals = [enrolment for enrolment, _ in self._requests]
                self._compared = whole.replacing(dict(zip(originals, fitted, strict=True)))
        return self._compared or whole

    def _take_up(self, whole: Gallery, sensors: int) -> None:
        unknown = np.full((2, sensors), np.nan)
        loads = np.array([unknown if each.loads is None else each.loads for _, each in whole.enrolments])
        self._whole, self._wanted = whole, b""
        self._silent, self._loaded = loads < SILENT_LOAD, loads > CLEAR_LOAD


def _requests(wanted: NDArray[np.bool_], cycle: Cycle, whole: Gallery) -> list[MaskRequest]:
    """Return the (enrolment, foot, sensor) masks that can be used, for the users nearest to this step."""
    most = wanted.sum(axis=2).max(axis=1)
    usable = np.flatnonzero((most > 0) & (most <= _MAX_MASKED_SHARE * wanted.shape[2])).tolist()
    if not usable:
        return []
    nearest = _nearest_users(cycle, whole)
    return [
        (
            whole.enrolments[place][1],
            tuple((foot, sensor) for foot, sensor in np.argwhere(wanted[place]).tolist()),
        )
        for place in usable
        if whole.enrolments[place][0] in nearest
    ]


def _nearest_users(cycle: Cycle, whole: Gallery) -> set[str]:
    if len(whole.names) <= _NEAREST_USERS:
        return set(whole.names)
    match = whole.match([whole.embed(cycle)], exact=True)
    assert match is not None
    places = np.argsort(-match.step_scores)[:_NEAREST_USERS].tolist()
    return {whole.names[place] for place in (*places, whole.claimed) if place is not None}
