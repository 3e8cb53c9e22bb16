"""Fits the portable scorer: for each branch, an `Estimator` of the device's offset and of the score scale."""

import itertools
from collections.abc import Sequence

import msgspec
import numpy as np
import sklearn.svm  # noqa: F401  (once loaded, the many SVMs are fitted in this process)
from torch import nn

from insole_device.vocabulary.samples import Floats, Modality
from insole_edge.model.estimator import OffsetNetwork
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch, SvmSettings, branch_name
from insole_edge.recognition.scoring.portable.cohort import pairwise_distances
from insole_edge.recognition.scoring.portable.estimating import (
    PRESSURE_TRAITS,
    DeviceOffset,
    draft_with_traits,
    finished,
    summary,
)
from insole_edge.recognition.scoring.svm import SvmBank
from insole_edge.recognition.scoring.templates import ENROLMENT_STEPS, BranchSteps
from insole_training.fitting.pairs import Excerpt, Pair, Pairs
from insole_training.fitting.scorers.offset_network import fit_offset_network
from insole_training.fitting.scorers.score_scale import HeldOut, fit_scale, least_distances
from insole_training.fitting.task import BranchTask, EncoderFitting
from insole_training.networks import embed
from insole_training.progress import counted
from insole_training.recipe import MIN_PEOPLE, LinearNetwork, PortableNetwork

BRANCHES: tuple[tuple[Modality, ...], ...] = (("pressure",), ("acc", "gyro"), ("gyro",))
_MOST_FOR_ALL_COUPLES = 10
_ENROLMENTS_A_PERSON = 4


def fit_branches(task: BranchTask, encoder: EncoderFitting) -> list[tuple[nn.Module, Branch]]:
    """Fit a branch for both feet and one for a foot alone, on modelled pairs if there are enough people."""
    recipe, dataset, people = task.recipe, task.dataset, len(task.dataset.groups)
    assert not isinstance(recipe.network, LinearNetwork)
    folds = dataset.folds(min(recipe.thresholds.folds, people // 2), recipe.seed)
    # A few folds would hold only a few of the couples. So many fits are too slow for a deep network.
    if people <= _MOST_FOR_ALL_COUPLES and isinstance(recipe.network, PortableNetwork):
        folds = list(map(list, itertools.combinations(dataset.groups, 2)))

    pairs, modelled = Pairs(task.preprocessing, task.hardware), recipe.network.pairs_a_person * people
    if "pressure" in task.modalities and people >= ENOUGH_FOR_THRESHOLDS and modelled:
        pairs.render(dataset, folds, modelled, recipe.seed, task.progress)
    else:
        pairs.add(dataset.walks, familiar=True)
    wanted = {False: pairs.both, True: pairs.lone} if task.lone_feet else {False: pairs.both}
    return [
        _fit_branch(task, encoder, own, folds, one_foot=one_foot)
        for one_foot, own in wanted.items()
        if len(_people_on(own)) >= MIN_PEOPLE
    ]


def _fit_branch(
    task: BranchTask, encoder: EncoderFitting, pairs: list[Pair], folds: list[list[str]], *, one_foot: bool
) -> tuple[nn.Module, Branch]:
    """Fit without each fold in turn, to see how its people score, and in the end on everybody."""
    recipe, name, people = task.recipe, branch_name(task.modalities, one_foot), _people_on(pairs)
    augmented = pairs + [pair.mirrored() for pair in pairs if recipe.augmentation.mirror and not one_foot]
    fit = encoder.on_pairs(task, augmented, one_foot=one_foot)
    many_pairs = not all(pair.familiar for pair in pairs)
    excerpts = [each for pair in augmented for each in pair.excerpts] if many_pairs else []
    summaries = {each: summary(each.enrolment, each.sensors) for each in excerpts}

    held_out = []
    for fold in counted([*folds, []], f"{name}: fit", task.progress, every=1 if many_pairs else 10):
        known = people - set(fold)
        module, network = fit(known, name), None
        if many_pairs:
            network = _offset_network([pair.of(known) for pair in augmented], module, summaries, recipe.seed)
        unknown = (pair.of(fold) for pair in pairs)
        held_out += [_trials(pair, module, network, recipe.svm) for pair in unknown if len(pair.people) > 1]

    estimator, impostors = fit_scale(held_out, many_pairs=many_pairs)
    estimator = msgspec.structs.replace(estimator, network=network)
    size, weight = embed(module, task.preprocessing.blank(1)).shape[1], encoder.weight(task)
    return module, Branch(task.modalities, size, weight, impostors, 0, 0, len(people), one_foot, estimator)


def _people_on(pairs: Sequence[Pair]) -> set[str]:
    return {person for pair in pairs for person in pair.people}


def _offset_network(
    pairs: Sequence[Pair], module: nn.Module, summaries: dict[Excerpt, Floats], seed: int
) -> OffsetNetwork:
    """Learn to tell, from each enrolment, the mean embedding of the pair's other wearers."""
    inputs, centres, familiar = [], [], []
    for pair in pairs:
        if (count := len(pair.excerpts)) < 2:
            continue
        means = np.array([embed(module, each.inputs).mean(axis=0) for each in pair.excerpts])
        inputs += [summaries[each] for each in pair.excerpts]
        centres.append((means.sum(axis=0) - means) / (count - 1))
        familiar += [pair.familiar] * count
    targets = np.concatenate(centres)
    return fit_offset_network(np.array(inputs), targets, np.array(familiar), len(PRESSURE_TRAITS), seed)


def _trials(pair: Pair, module: nn.Module, network: OffsetNetwork | None, svm: SvmSettings) -> HeldOut:
    """Try every walk on the pair against the enrolments of its other wearers, as a gateway would."""
    walks = {each: embed(module, each.inputs) for each in pair.excerpts}
    by_person = (pair.of([person]).excerpts[:_ENROLMENTS_A_PERSON] for person in sorted(pair.people))
    enrolled = list(itertools.chain(*by_person))
    drafts, traits = [], []
    for each in enrolled:
        steps = BranchSteps(each.enrolment, walks[each][:ENROLMENT_STEPS], each.sensors, each.may_be_familiar)
        draft, own_traits = draft_with_traits(steps, DeviceOffset.estimate(steps, network))
        drafts.append(draft)
        traits.append(own_traits)
    templates = finished(drafts, svm)
    bank = SvmBank(templates, svm.gamma)
    least = np.transpose([least_distances(bank, embeddings) for embeddings in walks.values()])
    people, walkers = [each.person for each in enrolled], [each.person for each in walks]
    is_genuine = np.equal.outer(people, walkers)
    pairwise = pairwise_distances(templates, svm.gamma)
    return HeldOut(people, walkers, traits, np.where(is_genuine, np.nan, least), pairwise)
