"""Enrolments that are scored together: of one kind of insoles, and of the same feet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from insole_device.vocabulary.samples import Floats
from insole_edge.model.encoder import Encoder
from insole_edge.model.thresholds import StrangerScores
from insole_edge.recognition import crowding
from insole_edge.recognition.guess import ENOUGH_HELPERS
from insole_edge.recognition.svm import SvmBank, Template
from insole_edge.recognition.templates import Calibration, Fitted, Part
from insole_edge.recognition.window import Window

EXACT_ENROLMENTS = 48  # up to here, a shortlist costs more than it saves
_SHORTLIST = 12
_UNMEASURED_STRETCH = 1.25
_FEWER_SENSORS_POWER = 0.4  # they hide differences between people that no spread shows
_LEAST_CALIBRATED_STRETCH = 0.8
_WORST_SHORTFALL = 2


class Share(NamedTuple):
    """One branch's part in a score. `factors` (template, 1) turn its shortfalls into that part."""

    branch: int
    bank: SvmBank
    factors: Floats
    most: float


class ScoringGroup:
    """Enrolments that have the same branches and feet, and so are scored in one product.

    Each branch's shortfalls are stretched to the common scale, and fused in a weighted mean.
    """

    def __init__(
        self,
        enrolments: Sequence[tuple[str, Fitted]],
        foot: int | None,
        encoder: Encoder,
        calibration: Calibration | None,
    ) -> None:
        self.owners = [name for name, _ in enrolments]
        self.members = [fitted for _, fitted in enrolments]
        self.foot, self.hardware = foot, self.members[0].hardware
        self.branches = [part.branch for part in self.members[0].templates if part.foot == foot]
        self._encoder, self._manifest, self._calibration = encoder, encoder.manifest, calibration
        self._columns = encoder.manifest.columns
        self.measured = [each.measured for each in self.templates(self.branches[0])]
        self._pools = encoder.manifest.portable
        self._banks: dict[int, tuple[SvmBank, Floats]] = {}
        self._shares: dict[tuple[int, ...], list[Share]] = {}

    def templates(self, branch: int) -> list[Template]:
        return [each.templates[Part(branch, self.foot)] for each in self.members]

    def shares(self, branches: tuple[int, ...]) -> list[Share]:
        """For a step that feeds these. Banks are built when first needed, as most never are."""
        if branches not in self._shares:
            common = self._manifest.best_of([index for index in branches if index in self.branches])
            total = sum(self._manifest.branches[index].weight for index in common)
            weights = {index: self._manifest.branches[index].weight / total for index in common}
            stretch = self._fused_stretch(weights) if weights and not self._manifest.portable else 1
            shares = self._shares[branches] = []
            for index, weight in weights.items():
                bank, stretches = self._bank(index)
                scale = weight * stretch
                shares.append(Share(index, bank, scale * stretches[:, None], scale * _WORST_SHORTFALL))
        return self._shares[branches]

    def scores(self, window: Window, *, exact: bool) -> Floats | None:
        """(enrolment, n): over the last 1, 2... steps. Unless `exact`, far ones among many are estimated."""
        shares = self.shares(window.branches)
        if not shares:
            return None
        if exact or len(self.members) <= EXACT_ENROLMENTS:
            return self._scores(shares, window, None)
        rough = sum(
            each.factors[:, 0] * each.bank.estimates(window.latest[self._columns[each.branch]])
            for each in shares
        )
        nearest = np.argpartition(rough, _SHORTLIST)[:_SHORTLIST]
        of_nearest = self._scores(shares, window, nearest)
        scores = np.empty((len(self.members), window.size))
        scores[:] = np.maximum(np.minimum(1 - rough, of_nearest.min()), -1)[:, None]  # no estimate may win
        scores[nearest] = of_nearest
        return scores

    def _scores(self, shares: list[Share], window: Window, which: np.ndarray | None) -> Floats:
        """A portable model scores the steps' mean, in which chance cancels. Any other averages scores."""
        scores: Any = 1
        for branch, bank, factors, most in shares:
            steps, averaging = window.steps[:, self._columns[branch]], window.averaging(branch)
            shortfalls = bank.shortfalls(averaging @ steps if self._pools else steps, which)
            stretched = shortfalls * (factors if which is None else factors[which])
            stretched = np.minimum(np.maximum(stretched, 0), most)
            scores = scores - (stretched if self._pools else stretched @ averaging.T)
        fused: Floats = scores if self._pools else np.maximum(scores, -1)
        return fused

    def _bank(self, index: int) -> tuple[SvmBank, Floats]:
        if index not in self._banks:
            branch, templates, gamma = (
                self._manifest.branches[index],
                self.templates(index),
                self._manifest.svm.gamma,
            )
            if branch.estimator is None:
                calibrated = self._calibration is not None and self._calibration.people >= ENOUGH_HELPERS
                measured = calibrated if self._calibration else all(self.measured)
                stretches = crowding.by_spreads(templates, branch, calibrated=calibrated, measured=measured)
            else:
                stretches = np.array([each.stretch for each in templates])
                estimated = [not each.measured for each in templates]
                # Backwards, so that each person's first enrolment stays.
                people = dict(zip(self.owners[::-1], templates[::-1], strict=True))
                others = [each for each in people.values() if not each.measured]
                stretches[estimated] *= crowding.by_others(others, branch.estimator.crowding, gamma)
            self._banks[index] = SvmBank(templates, gamma), stretches
        return self._banks[index]

    def _fused_stretch(self, weights: dict[int, float]) -> float:
        """For a model that is not portable: what gives strangers their usual threshold, or else caution."""
        branches, calibration = self._manifest.branches, self._calibration
        fused = StrangerScores.fused(
            [(weight, branches[index].strangers) for index, weight in weights.items()]
        )
        stretch = max(fused.stretch_to(branches[0].strangers), 1)
        working = self.hardware.layout.sensors - self.hardware.dead_sensors
        fewer = max(len(self._manifest.preprocessing.sites) / working, 1) if working else 1
        caution = _UNMEASURED_STRETCH * float(fewer**_FEWER_SENSORS_POWER)
        whole = len(weights) == len(self.branches)
        if calibration is None or calibration.strangers is None:
            return stretch if all(self.measured) and whole else stretch * caution
        measured = max(calibration.strangers.stretch_to(branches[0].strangers), _LEAST_CALIBRATED_STRETCH)
        if not whole:
            return max(measured, stretch) * caution
        return measured if calibration.people >= ENOUGH_HELPERS else max(measured, stretch * caution)
