"""Scores whole walks against each other, with the gateway's own scorer.

Each walk is both an enrolment and a probe: its first steps make the templates, and the mean embedding of all
its steps is scored against the other walk's. The two directions are then averaged.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Position
from insole_device.vocabulary.samples import Floats, Modality
from insole_edge.model.encoder import Embedded, Encoder
from insole_edge.model.estimator import DISTANCE_OFFSET
from insole_edge.model.manifest import Manifest
from insole_edge.recognition.enrolment import fit_enrolments
from insole_edge.recognition.scoring import scorer_for
from insole_edge.recognition.scoring.fusion import MAX_DISTANCE, ScoringGroup
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS, EnrolmentTemplates, usual_foot
from insole_edge.steps.types import Cycle
from insole_edge.store.fits import as_record, from_record

# About 1 in 1,000 pairs of strangers' walks reach these. Pressure has the longer tail.
_THRESHOLDS: dict[Modality, float] = {"pressure": 0.5, "acc": 0.35, "gyro": 0.35}
_STEPS_AT_ONCE, _ROWS_AT_ONCE = 256, 32


def embedded(cycles: Sequence[Cycle], encoder: Encoder) -> NDArray[np.float32]:
    """Return the (step, dimension) embeddings of all branches."""
    vectors = np.empty((len(cycles), encoder.manifest.columns[-1].stop), np.float32)
    for start in range(0, len(cycles), _STEPS_AT_ONCE):
        some = slice(start, start + _STEPS_AT_ONCE)
        vectors[some] = [each.vector for each in encoder.embed_steps(cycles[some])]
    return vectors


def usual_steps(cycles: Sequence[Cycle], encoder: Encoder) -> list[int]:
    """Return the places of the steps that have the same feet and feed the same branches as most."""
    kinds = [(cycle.foot, encoder.branches_of(cycle)) for cycle in cycles]
    commonest = [kind for kind, _ in Counter(kind for kind in kinds if kind[1]).most_common(1)]
    return [place for place, kind in enumerate(kinds) if kind in commonest]


def fused_columns(cycle: Cycle, encoder: Encoder) -> list[int]:
    """Return the dimensions of this step's embedding that count in a score."""
    manifest = encoder.manifest
    runs = (manifest.columns[branch] for branch in manifest.weights(encoder.branches_of(cycle)))
    return [column for run in runs for column in range(run.start, run.stop)]


def too_few_steps(count: int) -> str | None:
    """Say why a walk with so many usable steps can have no signature, if it cannot."""
    return f"found {count} usable steps, need {ENROLMENT_STEPS}" if count < ENROLMENT_STEPS else None


def require_portable(manifest: Manifest) -> None:
    if not manifest.portable:
        raise InsoleError(
            f"model {manifest.name!r} scores single steps, and cannot compare whole walks; use the shipped "
            "model, or one from the default recipe"
        )


class Setup(NamedTuple):
    """The sensors' places, and the foot if it was one alone. Only walks of one setup can be compared."""

    positions: tuple[Position, ...]
    foot: int | None


@dataclass(frozen=True, eq=False)
class Signature:
    """All that is needed to compare one walk with others."""

    enrolment: EnrolmentTemplates
    mean: Embedded

    @classmethod
    def of(cls, cycles: Sequence[Cycle], vectors: NDArray[np.float32], encoder: Encoder) -> Self:
        """Make the signature of some `usual_steps` and their embeddings."""
        import sklearn.svm  # noqa: F401  (once it is loaded, no child process is started for each walk)

        (fitted,) = fit_enrolments([cycles[:ENROLMENT_STEPS]], encoder)
        foot = usual_foot(cycles)
        own = {key: template for key, template in fitted.templates.items() if key.foot == foot}
        # As the store keeps them, which takes half of the memory.
        enrolment = from_record(as_record(replace(fitted, templates=own, loads=None, conditions=None)))
        return cls(enrolment, Embedded(vectors.mean(axis=0), encoder.branches_of(cycles[0])))

    @property
    def threshold(self) -> float:
        """The score from which another walk seems to be this person's."""
        return round(fmean(_THRESHOLDS[name] for name in self.enrolment.hardware.modalities), 3)

    @property
    def setup(self) -> Setup:
        return Setup(self.enrolment.hardware.layout.positions, self.enrolment.foot)


class _Batch(NamedTuple):
    """Walks of one setup that feed the same branches, as enrolments and as probes."""

    setup: Setup
    branches: tuple[int, ...]
    places: list[int]
    enrolments: ScoringGroup
    probes: NDArray[np.float32]


class Signatures:
    """Some walks, ready for others to be scored against them in a few matrix products."""

    def __init__(self, signatures: Sequence[Signature], manifest: Manifest) -> None:
        self._count, self._manifest, self._batches = len(signatures), manifest, list[_Batch]()
        alike: dict[tuple[Setup, tuple[int, ...]], list[int]] = defaultdict(list)
        for place, signature in enumerate(signatures):
            alike[signature.setup, signature.mean.branches].append(place)
        for (setup, branches), places in alike.items():
            # Under one name, so that no score depends on which other walks are there.
            enrolled = [("", signatures[place].enrolment) for place in places]
            (enrolments,) = scorer_for(manifest).groups(enrolled, setup.foot, [])
            probes = np.array([signatures[place].mean.vector for place in places])
            self._batches.append(_Batch(setup, branches, places, enrolments, probes))

    def scores(self, signatures: Sequence[Signature]) -> Iterator[Floats]:
        """Yield each one's scores against these walks, from -1 to 1, and NaN where none can be given.

        Only a few rows of that matrix exist at a time.
        """
        for start in range(0, len(signatures), _ROWS_AT_ONCE):
            others = Signatures(signatures[start : start + _ROWS_AT_ONCE], self._manifest)
            there, back = others._distances(self), self._distances(others).T
            yield from 1 + DISTANCE_OFFSET - np.sqrt((there + DISTANCE_OFFSET) * (back + DISTANCE_OFFSET))

    def _distances(self, probes: "Signatures") -> Floats:
        distances = np.full((self._count, probes._count), np.nan)
        for own, other in itertools.product(self._batches, probes._batches):
            if own.setup == other.setup:
                found = own.enrolments.probe_distances(other.probes, other.branches)
                if found is not None:
                    distances[np.ix_(own.places, other.places)] = found
        return np.asarray(np.minimum(distances, MAX_DISTANCE))


def score_of(one: Signature, other: Signature, manifest: Manifest) -> float:
    return next(Signatures([one], manifest).scores([other])).item()
