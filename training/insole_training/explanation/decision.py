"""Why one walk did or did not match one user: the gateway's score, carried back to sensors and moments.

The score's shortfall is shared out over the branches of the user's nearest enrolment, as the scorer fuses
them. In each, the SVM's score is a soft minimum of the distances from the enrolled steps. Each distance is
shared out over the embedding (Kauffmann et al. 2020), and then by LRP with that step as the reference.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np
import torch
from torch import Tensor, nn

from insole_device.vocabulary.errors import InsoleError
from insole_device.vocabulary.layouts import Layout
from insole_device.vocabulary.samples import LEFT, RIGHT, Floats, Modality
from insole_edge.gateway.gateway import Gateway
from insole_edge.model.bundle import DEFAULT_BUNDLE, read_bundle
from insole_edge.model.preprocessing import Inputs, Preprocessing, position_weights
from insole_edge.recognition.decisions import DEFAULT_RULE, View
from insole_edge.recognition.scoring.fusion import ScoringGroup, Window
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser
from insole_edge.recognition.scoring.templates import usual_foot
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
    strike and lift-off as shares of the step. `evidence` is each branch's log-likelihood ratio, by its name,
    if the model has them.
    """

    layout: Layout
    channels: list[str]
    relevance: Floats
    explained: float
    absorbed: float
    walk: Floats
    enrolled: Floats
    stances: Floats
    evidence: dict[str, float]


@dataclass(frozen=True, eq=False)
class _Member:
    """One of the user's enrolments, with its place in the gallery."""

    group: ScoringGroup
    index: int
    cycles: list[Cycle]


class _FromSensors(nn.Module):
    """One branch as one enrolment uses it: from this insole's own sensors to a normalised vector."""

    def __init__(
        self,
        branch: nn.Module,
        modalities: Sequence[str],
        blend: Floats | None,
        normaliser: EmbeddingNormaliser,
    ) -> None:
        super().__init__()
        self.branch, self.modalities = branch, modalities
        self.blend = None
        if blend is not None:
            self.blend = nn.Conv1d(len(blend), blend.shape[1], 1, bias=False)
            self.blend.weight.data = torch.from_numpy(blend.T[:, :, None].copy())
        self.normaliser = nn.Linear(len(normaliser.centre), len(normaliser.centre))
        self.normaliser.weight.data = torch.from_numpy(normaliser.damped(np.eye(len(normaliser.centre))))
        self.normaliser.bias.data = torch.from_numpy(-normaliser.damped(normaliser.centre))

    def forward(self, inputs: Tensors) -> Tensor:
        given = {name: inputs[name] for name in (TIMING, *self.modalities)}
        if self.blend is not None:
            given["pressure"] = self.blend(given["pressure"])
        return nn.functional.normalize(self.normaliser(self.branch(given)), dim=1)


class _Explained(NamedTuple):
    """One step: its relevance by input, its score less 1, and what was absorbed."""

    cycle: Cycle
    member: _Member
    relevance: dict[str, Floats]
    explained: float
    absorbed: float


class Explainer:
    def __init__(self, gateway: Gateway, user: str, layout: Layout) -> None:
        gateway.gallery(layout, user)  # says why, if this user cannot be recognised here
        self.gallery = gateway.gallery(layout)  # everyone, since the others have a say in the scale
        self._gateway, self._user, self._layout = gateway, user, layout
        self._encoder, self._manifest = self.gallery.encoder, self.gallery.encoder.manifest
        self._branches = encoder_in(read_bundle(self._encoder.path or DEFAULT_BUNDLE)).branches
        self._model = self._manifest.preprocessing
        self._blend: Floats | None = (
            np.kron(np.eye(2), position_weights(layout.positions, self._model.positions)).astype(np.float64)
            if layout.sensors and self._model.positions
            else None
        )
        self._members: dict[int | None, list[_Member]] = {}
        self._lrps: dict[tuple[_Member, int], Lrp] = {}

    def explain(self, cycles: Sequence[Cycle]) -> Explanation:
        """If the feet change in mid-walk, the steps of the usual ones are explained."""
        steps = [step for cycle in cycles if (step := self._step(cycle))]
        if not steps:
            raise InsoleError("no usable step has a channel in common with the enrolment; see insole steps")
        foot = usual_foot([step.cycle for step in steps])
        cycles, members, found, explained, absorbed = zip(
            *(each for each in steps if each.cycle.foot == foot), strict=True
        )
        used = tuple(name for name in self._model.modalities if any(name in each for each in found))
        own = msgspec.structs.replace(self._model, modalities=used, positions=self._layout.positions)
        relevance = np.mean([_over_step(own, *step) for step in zip(cycles, found, strict=True)], axis=0)
        timing = np.full(MOMENTS, np.mean([each[TIMING].sum() for each in found]) / MOMENTS)
        _, right_off, right_strike, left_off = own(cycles)[TIMING].mean(axis=0).tolist()
        walk = _mean_curves(own, cycles)
        enrolled = _mean_curves(own, [cycle for member in dict.fromkeys(members) for cycle in member.cycles])
        stances = np.array([[0, left_off], [right_strike, right_off]])
        if foot is not None:
            stances[foot] = 0, left_off
            stances[1 - foot] = 0
            relevance = _on_one_foot(own, relevance, foot, round(right_strike * MOMENTS))
            walk, enrolled = (_on_one_foot(own, each, foot, None) for each in (walk, enrolled))
        return Explanation(
            self._layout,
            [*channel_names(own), TIMING],
            np.vstack([relevance, timing]),
            float(np.mean(explained)),
            float(np.mean(absorbed)),
            walk,
            enrolled,
            stances,
            self._evidence(Counter(members).most_common(1)[0][0], cycles),
        )

    def _evidence(self, member: _Member, cycles: Sequence[Cycle]) -> dict[str, float]:
        """Return each branch's mean log-likelihood ratio over full windows, for which it is calibrated."""
        size, by_branch = DEFAULT_RULE.window_steps, defaultdict(list)
        for start in range(0, max(len(cycles) - size, 0) + 1, size):
            window = Window([self._encoder.embed(cycle) for cycle in cycles[start : start + size]])
            for term in member.group.terms(window.branches):
                branch = self._manifest.branches[term.branch]
                if branch.evidence and self._manifest.has_evidence:
                    distances = member.group.window_distances(term, window, None) / term.weight
                    by_branch[branch.name].append(branch.evidence.llr(distances)[member.index, -1])
        return {name: float(np.mean(found)) for name, found in by_branch.items()}

    def _members_for(self, foot: int | None) -> list[_Member]:
        if foot not in self._members:
            self._members[foot] = [
                _Member(group, index, [_given(cycle, group.foot) for cycle in enrolment.cycles()])
                for group in self.gallery.groups(foot)
                for index, (name, fitted) in enumerate(zip(group.owners, group.members, strict=True))
                if name == self._user and (enrolment := self._gateway.users.enrolment(fitted.number))
            ]
        return self._members[foot]

    def _step(self, cycle: Cycle) -> _Explained | None:
        probe, scores = self.gallery.embed(cycle), {}
        for member in self._members_for(cycle.foot):
            if (
                all_scores := member.group.scores(Window([probe[View(member.group.foot)]]), exact=True)
            ) is not None:
                scores[member] = float(all_scores[member.index, 0])
        if not scores:
            return None
        member = max(scores, key=scores.__getitem__)
        group, gamma = member.group, self._manifest.svm.gamma
        cycle, (vector, alive) = _given(cycle, group.foot), probe[View(group.foot)]
        terms, match = group.terms(alive), self.gallery.match([probe], exact=True)
        assert match is not None
        embeddings = {term.branch: vector[term.columns] for term in terms}
        distances = [float(term.distances(embeddings[term.branch][None])[member.index, 0]) for term in terms]
        shortfalls = group.shortfalls(terms, distances)
        explained, absorbed = match.scores_of(self._user)[0] - 1, 0.0
        found: dict[str, Floats] = {}
        for branch, shortfall in zip(embeddings, shortfalls, strict=True):
            template = group.templates(branch)[member.index]
            support = template.coefficients > 0
            weights, unit = template.weights[support], template.normaliser(embeddings[branch])
            kernels = weights * np.exp(-gamma * ((unit - template.vectors[support]) ** 2).sum(axis=1))
            shares = kernels / kernels.sum()
            # The branch's part of the score, for each unit of the SVM's log density.
            factor = explained * shortfall / (sum(shortfalls) * np.log(kernels.sum() / template.peak) or 1)
            # The soft minimum's own bias, and the distance at which even the enrolment's centroid lies.
            absorbed -= factor * (shares @ np.log(shares / weights) + np.log(template.peak))
            enrolled = [each for each in member.cycles if branch in self._encoder.branches_of(each)]
            references = [each for each, counts in zip(enrolled, support, strict=True) if counts]
            by_input, taken = self._carry_back(member, branch, cycle, references, -factor * gamma * shares)
            absorbed += taken
            found |= {name: found.get(name, 0) + values for name, values in by_input.items()}
        return _Explained(cycle, member, found, explained, absorbed)

    def _carry_back(
        self, member: _Member, branch: int, cycle: Cycle, references: list[Cycle], weights: Floats
    ) -> tuple[dict[str, Floats], float]:
        """Of the weighted sum of the squared distances from the references."""
        modalities = self._manifest.branches[branch].modalities
        if (member, branch) not in self._lrps:
            blend = self._blend if "pressure" in modalities else None
            normaliser = member.group.templates(branch)[member.index].normaliser
            self._lrps[member, branch] = Lrp(
                _FromSensors(self._branches[branch], modalities, blend, normaliser), _EPSILON
            )
        inputs = as_tensors(self._inputs([cycle, *references], modalities))
        relevance = self._lrps[member, branch](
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
            own = msgspec.structs.replace(model, modalities=("pressure",), positions=self._layout.positions)
            sensors = own(cycles)["pressure"]
            # Preprocessing scales after it blends, so the sensors get that step's scale here.
            blended = np.einsum("ncp,cs->n", sensors, np.asarray(self._blend))
            inputs["pressure"] = sensors * (inputs["pressure"].sum(axis=(1, 2)) / blended)[:, None, None]
        return inputs


def _given(cycle: Cycle, foot: int | None) -> Cycle:
    return cycle if foot is None or cycle.foot == foot else cycle.alone(foot)


def _on_one_foot(own: Preprocessing, rows: Floats, foot: int, copy_later: int | None) -> Floats:
    """From a lone foot and its copy to that foot's own rows. With `copy_later`, the copy's share is added."""
    ends = np.cumsum(list(own.channel_counts.values()))
    moved = []
    for of_modality in np.split(rows, ends[:-1]):
        lone, copy = np.split(of_modality, 2)
        if copy_later is not None:
            lone = lone + np.roll(copy, -copy_later, axis=1)
        moved += [lone * (foot == side) for side in (LEFT, RIGHT)]
    return np.vstack(moved)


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
