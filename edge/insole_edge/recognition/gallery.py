"""Everyone who can be recognised on one layout, with all scores brought to one scale."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from insole_device.samples import Floats
from insole_edge.model.manifest import Manifest
from insole_edge.recognition.hardware import Hardware
from insole_edge.recognition.strictness import Strictness
from insole_edge.recognition.svm import SvmBank
from insole_edge.recognition.templates import Calibration, Fitted, centred, find_calibration
from insole_edge.recognition.thresholds import StrangerScores

UNCALIBRATED_STRETCH = 1.25
_FEWER_SENSORS_POWER = 0.4  # they hide differences between people that no spread shows
_LEAST_CALIBRATED_STRETCH = 0.8
EXACT_ENROLMENTS = 64
_SHORTLIST = 12


@dataclass(frozen=True, eq=False)
class Match:
    """`scores` follow `Gallery.names`; `candidate` indexes the user with the nearest centroid."""

    candidate: int
    scores: Floats


class Cohort:
    """Enrolments from one kind of insoles. Their branches' scores are fused in a weighted mean."""

    def __init__(
        self, enrolments: Sequence[tuple[str, Fitted]], manifest: Manifest, calibration: Calibration | None
    ) -> None:
        self.owners = [name for name, _ in enrolments]
        self.members = members = [fitted for _, fitted in enrolments]
        self._manifest, self._calibration = manifest, calibration
        self.hardware, self.size = members[0].hardware, len(members)
        trained_on = (
            manifest.hardware.covers(self.hardware) and manifest.hardware.layout == self.hardware.layout
        )
        self.calibrated = calibration is not None or trained_on
        self.centres = (
            {} if calibration is None else {key: np.array(each) for key, each in calibration.centres.items()}
        )
        self.banks = {}
        for index in members[0].templates:
            branch = manifest.branches[index]
            self.banks[index] = SvmBank(
                [each.templates[index] for each in members],
                manifest.svm.gamma,
                0 if calibration else branch.min_spread,
                0 if self.calibrated else branch.usual_spread,
            )
        working = self.hardware.layout.sensors - self.hardware.dead_sensors
        fewer = max(len(manifest.preprocessing.sites) / working, 1) if working else 1
        self._caution = UNCALIBRATED_STRETCH * fewer**_FEWER_SENSORS_POWER
        self._fusions: dict[tuple[int, ...], tuple[dict[int, float], float]] = {}

    def fusion(self, branches: tuple[int, ...]) -> tuple[dict[int, float], float]:
        """The weight of each branch in common, and the stretch that gives strangers their usual threshold."""
        if branches not in self._fusions:
            common = {index: self._manifest.branches[index] for index in branches if index in self.banks}
            total = sum(branch.weight for branch in common.values())
            weights = {index: branch.weight / total for index, branch in common.items()}
            reference = self._manifest.branches[0].strangers
            fused = StrangerScores.fused(
                [(weights[key], each.strangers) for key, each in common.items()] or [(1, reference)]
            )
            stretch = max(fused.stretch_to(reference), 1)
            whole = len(common) == len(self.banks)
            if self._calibration:
                measured = max(self._calibration.strangers.stretch_to(reference), _LEAST_CALIBRATED_STRETCH)
                stretch = measured if whole else max(measured, stretch)
            self._fusions[branches] = (
                weights,
                stretch * (1 if self.calibrated and whole else self._caution),
            )
        return self._fusions[branches]

    def compare(
        self, embeddings: Sequence[Floats], branches: tuple[int, ...], *, exact: bool = True
    ) -> tuple[Floats, Floats]:
        """Each enrolment's score and nearness. Unless `exact`, far ones among many get an estimate."""
        weights, stretch = self.fusion(branches)
        if not weights:
            return np.full(self.size, -1.0), np.full(self.size, -np.inf)
        parts = [
            (self.banks[index], centred(embeddings[index], self.centres.get(index)).astype(np.float32))
            for index in weights
        ]
        shares = np.array(list(weights.values()))
        nearness = [bank.nearness(embedding) for bank, embedding in parts]
        fused = shares @ nearness
        if exact or self.size <= EXACT_ENROLMENTS:
            shortfalls = shares @ [bank.shortfalls(embedding) for bank, embedding in parts]
        else:
            shortfalls = shares @ [
                bank.estimates(near) for (bank, _), near in zip(parts, nearness, strict=True)
            ]
            rows = np.append(shortfalls.argpartition(_SHORTLIST)[:_SHORTLIST], fused.argmax())
            shortfalls[rows] = shares @ [bank.shortfalls(embedding, rows) for bank, embedding in parts]
        return np.maximum(1 - stretch * shortfalls, -1), fused


class Gallery:
    """A user with several enrolments gets the best of their scores."""

    def __init__(
        self,
        enrolments: Sequence[tuple[str, Fitted]],
        manifest: Manifest,
        calibrations: Sequence[Calibration] = (),
        strictness: Strictness = "normal",
    ) -> None:
        kinds: dict[tuple[Hardware, tuple[int, ...]], list[tuple[str, Fitted]]] = {}
        for name, fitted in enrolments:
            if fitted.templates:
                kinds.setdefault((fitted.hardware, tuple(fitted.templates)), []).append((name, fitted))
        owners = [name for members in kinds.values() for name, _ in members]
        self.names = sorted(set(owners))
        self.threshold = manifest.branches[0].strangers.threshold(len(owners), strictness)
        self.cohorts = [
            Cohort(members, manifest, find_calibration(calibrations, hardware))
            for (hardware, _), members in kinds.items()
        ]
        index_of = {name: index for index, name in enumerate(self.names)}
        self._owners = np.array([index_of[name] for name in owners], dtype=np.intp)
        self._by_owner = np.argsort(self._owners, kind="stable")
        self._starts = np.searchsorted(self._owners[self._by_owner], range(len(self.names)))

    @property
    def uncalibrated(self) -> list[Hardware]:
        return [cohort.hardware for cohort in self.cohorts if not cohort.calibrated]

    def match(
        self, embeddings: Sequence[Floats], branches: tuple[int, ...], *, exact: bool = False
    ) -> Match | None:
        """One step: its embedding by branch, and the branches that it could feed."""
        if not self.cohorts:
            return None
        compared = [cohort.compare(embeddings, branches, exact=exact) for cohort in self.cohorts]
        scores, nearness = compared[0] if len(compared) == 1 else np.concatenate(compared, axis=1)
        scores = scores[self._by_owner]
        if len(scores) > len(self.names):
            scores = np.maximum.reduceat(scores, self._starts)
        return Match(int(self._owners[nearness.argmax()]), scores)
