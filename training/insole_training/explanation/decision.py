"""Why one walk did or did not match one user: the gateway's score, carried back to sensors and moments.

The SVM's score is a soft minimum of the distances from the enrolment's steps. Each distance is shared out
over the embedding (Kauffmann et al. 2020), and then by LRP with that enrolled step as the reference.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np
import torch
from torch import Tensor, nn

from insole_device.errors import InsoleError
from insole_device.layouts import Layout
from insole_device.samples import Floats, Modality
from insole_edge.gateway import Gateway
from insole_edge.model.bundle import Bundle
from insole_edge.model.preprocessing import Inputs, Preprocessing, site_weights
from insole_edge.recognition.gallery import Cohort, Gallery
from insole_edge.recognition.templates import centred
from insole_edge.steps.types import Cycle
from insole_training.explanation.lrp import Lrp, Tensors
from insole_training.explanation.names import channel_names
from insole_training.networks import as_tensors, encoder_in

MOMENTS = 100
TIMING = "timing"
_EPSILON = 1e-9  # differences between like steps are tiny


@dataclass(frozen=True)
class Explanation:
    """Means over the walk's steps. The arrays are (channel, moment), from one left strike to the next.

    `explained` is the score less a perfect 1, so negative relevance speaks against the match. The last
    channel is the step's timing, which has no moment and is spread evenly. `stances` holds each foot's
    strike and lift-off as shares of the step.
    """

    layout: Layout
    channels: list[str]
    relevance: Floats
    explained: float
    absorbed: float
    walk: Floats
    enrolled: Floats
    stances: Floats


@dataclass(frozen=True)
class _Member:
    """One of the user's enrolments, with its place in the gallery."""

    cohort: Cohort
    index: int
    cycles: list[Cycle]


class _FromSensors(nn.Module):
    """One branch as the gateway uses it: from this insole's own sensors to the calibrated embedding."""

    def __init__(
        self, branch: nn.Module, modalities: Sequence[str], blend: Floats | None, centre: Floats | None
    ) -> None:
        super().__init__()
        self.branch, self.modalities = branch, modalities
        self.centre: Tensor | None
        self.blend = None
        if blend is not None:
            self.blend = nn.Conv1d(len(blend), blend.shape[1], 1, bias=False)
            self.blend.weight.data = torch.from_numpy(blend.T[:, :, None].copy())
        self.register_buffer("centre", None if centre is None else torch.from_numpy(centre))

    def forward(self, inputs: Tensors) -> Tensor:
        given = {name: inputs[name] for name in (TIMING, *self.modalities)}
        if self.blend is not None:
            given["pressure"] = self.blend(given["pressure"])
        embedding: Tensor = self.branch(given)
        return embedding if self.centre is None else nn.functional.normalize(embedding - self.centre, dim=1)


class Explainer:
    def __init__(self, gateway: Gateway, bundle: Bundle, user: str, layout: Layout) -> None:
        self._encoder, self._manifest, self._layout = gateway.encoder, bundle.manifest, layout
        self._branches = encoder_in(bundle).branches
        gateway.gallery(layout, user)  # says why, if this user cannot be recognised here
        self.gallery = gateway.gallery(layout)  # everyone, since the others have a say in the scale
        self._members = _members(gateway, self.gallery, user)
        self._model = bundle.manifest.preprocessing
        self._blend: Floats | None = (
            np.kron(np.eye(2), site_weights(layout.positions, self._model.sites)).astype(np.float64)
            if layout.sensors and self._model.sites
            else None
        )
        self._lrps: dict[tuple[Cohort, int], Lrp] = {}

    def explain(self, cycles: Sequence[Cycle]) -> Explanation:
        steps = [step for cycle in cycles if (step := self._step(cycle))]
        if not steps:
            raise InsoleError("no usable step has a channel in common with the enrolment; see insole steps")
        cycles, found, explained, absorbed = zip(*steps, strict=True)
        used = tuple(name for name in self._model.modalities if any(name in each for each in found))
        own = msgspec.structs.replace(self._model, modalities=used, sites=self._layout.positions)
        relevance = np.mean([_over_step(own, *step) for step in zip(cycles, found, strict=True)], axis=0)
        timing = np.full(MOMENTS, np.mean([each[TIMING].sum() for each in found]) / MOMENTS)
        _, right_off, right_strike, left_off = own(cycles)[TIMING].mean(axis=0).tolist()
        return Explanation(
            self._layout,
            [*channel_names(own), TIMING],
            np.vstack([relevance, timing]),
            float(np.mean(explained)),
            float(np.mean(absorbed)),
            _mean_curves(own, cycles),
            _mean_curves(own, [cycle for member in self._members for cycle in member.cycles]),
            np.array([[0, left_off], [right_strike, right_off]]),
        )

    def _step(self, cycle: Cycle) -> tuple[Cycle, dict[str, Floats], float, float] | None:
        """The step's relevance by input, its score less 1, and what was absorbed."""
        embeddings, alive = self._encoder.step(cycle)
        scores = [each.cohort.compare(embeddings, alive)[0][each.index] for each in self._members]
        member, gamma = self._members[int(np.argmax(scores))], self._manifest.svm.gamma
        cohort = member.cohort
        shortfalls = {}
        for branch, weight in cohort.fusion(alive)[0].items():
            embedding = centred(embeddings[branch], cohort.centres.get(branch))
            shortfalls[branch] = weight * (1 - cohort.banks[branch].scores(embedding)[member.index])
        if not shortfalls:
            return None
        explained, absorbed = max(scores) - 1, 0.0
        found: dict[str, Floats] = {}
        for branch, shortfall in shortfalls.items():
            template = cohort.members[member.index].templates[branch]
            support = template.coefficients > 0
            weights = template.coefficients[support] / template.coefficients.sum()
            embedding = centred(embeddings[branch], cohort.centres.get(branch))
            kernels = weights * np.exp(-gamma * ((embedding - template.embeddings[support]) ** 2).sum(axis=1))
            shares = kernels / kernels.sum()
            # The branch's part of the score, for each unit of the SVM's log density.
            factor = explained * shortfall / (sum(shortfalls.values()) * np.log(kernels.sum()) or 1)
            absorbed -= factor * shares @ np.log(shares / weights)  # the soft minimum's own bias
            enrolled = [each for each in member.cycles if branch in self._manifest.usable(each.alive)]
            references = [each for each, counts in zip(enrolled, support, strict=True) if counts]
            by_input, taken = self._carry_back(cohort, branch, cycle, references, -factor * gamma * shares)
            absorbed += taken
            found |= {name: found.get(name, 0) + values for name, values in by_input.items()}
        return cycle, found, explained, absorbed

    def _carry_back(
        self, cohort: Cohort, branch: int, cycle: Cycle, references: list[Cycle], weights: Floats
    ) -> tuple[dict[str, Floats], float]:
        """Of the weighted sum of the squared distances from the references."""
        modalities = self._manifest.branches[branch].modalities
        if (cohort, branch) not in self._lrps:
            blend = self._blend if "pressure" in modalities else None
            module = _FromSensors(self._branches[branch], modalities, blend, cohort.centres.get(branch))
            self._lrps[cohort, branch] = Lrp(module, _EPSILON)
        inputs = as_tensors(self._inputs([cycle, *references], modalities))
        relevance = self._lrps[cohort, branch](
            {name: values[[0] * len(references)] for name, values in inputs.items()},
            lambda difference: torch.from_numpy(weights)[:, None] * difference.square(),
            {name: values[1:] for name, values in inputs.items()},
        )
        by_input = {name: values.sum(dim=0).numpy() for name, values in relevance.inputs.items()}
        return by_input, float(relevance.absorbed.sum())

    def _inputs(self, cycles: Sequence[Cycle], modalities: tuple[Modality, ...]) -> Inputs:
        model = msgspec.structs.replace(self._model, modalities=modalities)
        inputs = model(cycles)
        if "pressure" in inputs:
            own = msgspec.structs.replace(model, modalities=("pressure",), sites=self._layout.positions)
            sensors = own(cycles)["pressure"]
            # Preprocessing scales after it blends, so the sensors get that step's scale here.
            blended = np.einsum("ncp,cs->n", sensors, np.asarray(self._blend))
            inputs["pressure"] = sensors * (inputs["pressure"].sum(axis=(1, 2)) / blended)[:, None, None]
        return inputs


def _members(gateway: Gateway, gallery: Gallery, user: str) -> list[_Member]:
    return [
        _Member(cohort, index, enrolment.cycles())
        for cohort in gallery.cohorts
        for index, (name, fitted) in enumerate(zip(cohort.owners, cohort.members, strict=True))
        if name == user and (enrolment := gateway.users.enrolment(fitted.number))
    ]


def _overlaps(edges: Floats) -> Floats:
    """(point, moment): how much of each moment a point covers. `edges` are shares of a repeating step."""
    moments = np.arange(-MOMENTS, 2 * MOMENTS + 1) / MOMENTS
    overlaps = np.minimum(edges[1:, None], moments[1:]) - np.maximum(edges[:-1, None], moments[:-1])
    return np.asarray(overlaps.clip(0).reshape(-1, 3, MOMENTS).sum(axis=1) * MOMENTS)


def _over_step(
    own: Preprocessing, cycle: Cycle, curves: dict[str, Floats], *, keep_sum: bool = True
) -> Floats:
    """From (channel, point) by modality to (channel, moment)."""
    rows = []
    for modality, count in own.channel_counts.items():
        if modality not in curves or modality not in cycle.alive:
            rows.append(np.zeros((count, MOMENTS)))
            continue
        for values, edges in zip(np.split(curves[modality], 2), own.edges(cycle, modality), strict=True):
            overlaps = _overlaps(edges / len(cycle.values))
            rows.append(values @ (overlaps / overlaps.sum(axis=1, keepdims=True) if keep_sum else overlaps))
    return np.vstack(rows)


def _mean_curves(own: Preprocessing, cycles: Sequence[Cycle]) -> Floats:
    steps = (
        (cycle, {name: each[0].astype(float) for name, each in own([cycle]).items()}) for cycle in cycles
    )
    return np.asarray(np.mean([_over_step(own, *step, keep_sum=False) for step in steps], axis=0))
