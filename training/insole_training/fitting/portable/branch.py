"""One portable branch: its map and pair network, fitted without each fold in turn and then on everybody."""

import itertools
from collections.abc import Callable, Collection, Sequence

import msgspec
import numpy as np
import sklearn.svm  # noqa: F401  (once loaded, the many SVMs are fitted in this process)
from torch import nn

from insole_edge.model.estimator import Estimator, PairNetwork
from insole_edge.model.manifest import SvmSettings
from insole_edge.model.thresholds import StrangerScores
from insole_edge.recognition import crowding
from insole_edge.recognition.decisions import running_means
from insole_edge.recognition.guess import Steps, guess_pair, view_and_traits
from insole_edge.recognition.svm import SvmBank
from insole_edge.recognition.templates import ENROLMENT_STEPS, with_svms, without_svm
from insole_edge.recognition.traits import PRESSURE_TRAITS, summary
from insole_training.fitting.augment import take
from insole_training.fitting.portable.pair_network import fit_pair_network
from insole_training.fitting.portable.pairs import Excerpt, Pair
from insole_training.fitting.portable.scale import HeldOut, fit_scale, least_shortfall
from insole_training.networks import embed
from insole_training.progress import Progress, counted

_ENROLMENTS_A_PERSON = 4


class BranchFitting:
    """`project` fits the map to some people. `learnt_from` may hold mirrored copies of the `pairs`."""

    def __init__(
        self,
        pairs: Sequence[Pair],
        learnt_from: Sequence[Pair],
        project: Callable[[Collection[str]], nn.Module],
        svm: SvmSettings,
        seed: int,
    ) -> None:
        self._pairs, self._learnt_from, self._project = pairs, learnt_from, project
        self._svm, self._seed = svm, seed
        self._many_pairs = not all(pair.familiar for pair in pairs)
        self.people = {person for pair in pairs for person in pair.people}
        self._summaries = {
            each: summary(_first_steps(each), each.sensors)
            for pair in (learnt_from if self._many_pairs else ())
            for each in pair.excerpts
        }

    def run(
        self, folds: Sequence[Sequence[str]], name: str, progress: Progress
    ) -> tuple[nn.Module, Estimator, StrangerScores]:
        """The people of each fold set the thresholds. The last fit leaves nobody out."""
        held_out = []
        for fold in counted([*folds, []], f"{name}: fit", progress, every=1 if self._many_pairs else 10):
            module, network = self._fit(self.people - set(fold))
            theirs = (pair.of(fold) for pair in self._pairs)
            held_out += [self._tried(pair, module, network) for pair in theirs if len(pair.people) > 1]
        estimator, strangers = fit_scale(held_out, many_pairs=self._many_pairs)
        return module, msgspec.structs.replace(estimator, network=network), strangers

    def _fit(self, people: set[str]) -> tuple[nn.Module, PairNetwork | None]:
        module = self._project(people)
        if not self._many_pairs:
            return module, None
        summaries, centres, familiar = [], [], []
        for pair in (each.of(people) for each in self._learnt_from):
            if (count := len(pair.excerpts)) < 2:
                continue
            means = np.array([embed(module, each.inputs).mean(axis=0) for each in pair.excerpts])
            summaries += [self._summaries[each] for each in pair.excerpts]
            centres.append((means.sum(axis=0) - means) / (count - 1))  # of the other wearers
            familiar += [pair.familiar] * count
        network = fit_pair_network(
            np.array(summaries), np.concatenate(centres), np.array(familiar), len(PRESSURE_TRAITS), self._seed
        )
        return module, network

    def _tried(self, pair: Pair, module: nn.Module, network: PairNetwork | None) -> HeldOut:
        """Every walk on the pair against the enrolments of the others."""
        estimator = Estimator(({},), 0, network)
        walks = {each: embed(module, each.inputs) for each in pair.excerpts}
        by_person = (pair.of([person]).excerpts[:_ENROLMENTS_A_PERSON] for person in sorted(pair.people))
        enrolled = list(itertools.chain(*by_person))
        drafts, traits = [], []
        for each in enrolled:
            steps = Steps(
                _first_steps(each), walks[each][:ENROLMENT_STEPS], each.sensors, each.may_be_familiar
            )
            view, own_traits = view_and_traits(steps, guess_pair(steps, estimator))
            traits.append(own_traits)
            drafts.append(without_svm(steps.embeddings, view))
        templates = with_svms(drafts, self._svm, from_middle=True)
        bank = SvmBank(templates, self._svm.gamma)
        least = [
            least_shortfall(
                {n: bank.shortfalls(means.astype(np.float32)) for n, means in running_means(steps).items()}
            )
            for steps in walks.values()
        ]
        people, walkers = [each.person for each in enrolled], [each.person for each in walks]
        own = np.equal.outer(people, walkers)
        apart = crowding.apart(templates, self._svm.gamma)
        return HeldOut(people, walkers, traits, np.where(own, np.nan, np.transpose(least)), apart)


def _first_steps(excerpt: Excerpt) -> dict[str, np.ndarray]:
    return take(excerpt.inputs, np.arange(ENROLMENT_STEPS))
