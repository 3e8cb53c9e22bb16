"""Fits the portable scorer: each branch's `Estimator` of its centre and scale, and its `Evidence`."""

import itertools
from collections.abc import Sequence

import msgspec
import numpy as np
import sklearn.svm  # noqa: F401  (once loaded, the many SVMs are fitted in this process)
from torch import nn

from insole_device.vocabulary.samples import Floats, Modality
from insole_edge.model.estimator import OffsetNetwork
from insole_edge.model.manifest import ENOUGH_FOR_THRESHOLDS, Branch, SvmSettings, branch_name
from insole_edge.recognition.decisions import DEFAULT_RULE
from insole_edge.recognition.scoring.normalising import Embeddings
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
from insole_training.fitting.scorers.evidence import fit_evidence
from insole_training.fitting.scorers.offset_network import fit_offset_network
from insole_training.fitting.scorers.score_scale import HeldOut, fit_scale, least_distances, window_distances
from insole_training.fitting.task import BranchTask, EncoderFitting
from insole_training.networks import embed
from insole_training.progress import counted
from insole_training.recipe import MIN_PEOPLE, LinearNetwork, PortableNetwork

BRANCHES: tuple[tuple[Modality, ...], ...] = (("pressure",), ("acc", "gyro"), ("gyro",))
_MOST_FOR_ALL_COUPLES = 10
_ENROLMENTS_A_PERSON = 4
_INSOLES_AN_IMU = 3  # IMUs differ less than home-built insoles, so fewer modelled pairs will do


def fit_branches(task: BranchTask, encoder: EncoderFitting) -> list[tuple[nn.Module, Branch]]:
    """Fit a branch for both feet and one for a foot alone, on modelled pairs if there are enough people."""
    recipe, dataset, people = task.recipe, task.dataset, len(task.dataset.groups)
    assert not isinstance(recipe.network, LinearNetwork)
    folds = dataset.folds(min(recipe.thresholds.folds, people // 2), recipe.seed)
    # A few folds would hold only a few of the couples. So many fits are too slow for a deep network.
    if people <= _MOST_FOR_ALL_COUPLES and isinstance(recipe.network, PortableNetwork):
        folds = list(map(list, itertools.combinations(dataset.groups, 2)))

    pairs = Pairs(task.preprocessing, task.hardware, recipe.seed, lone_feet=task.lone_feet)
    modelled = recipe.network.pairs_a_person * people
    if people < ENOUGH_FOR_THRESHOLDS or not modelled:
        pairs.add_recorded(dataset)
    elif "pressure" in task.modalities:
        pairs.add_insoles(dataset, folds, modelled, recipe.augmentation.refit, task.progress)
    else:
        pairs.add_imus(dataset, folds, max(modelled // _INSOLES_AN_IMU, 2 * len(folds)), task.progress)
    return [
        _fit_branch(task, encoder, own, folds, one_foot=one_foot)
        for one_foot, own in ((False, pairs.both), (True, pairs.lone))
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
    centred = many_pairs and "pressure" not in task.modalities
    excerpts = [each for pair in augmented for each in pair.excerpts] if many_pairs and not centred else []
    summaries = {each: summary(each.enrolment, each.sensors) for each in excerpts}

    held_out = []
    for fold in counted([*folds, []], f"{name}: fit", task.progress, every=1 if many_pairs else 10):
        known = people - set(fold)
        module, network = fit(known, name), None
        if summaries:
            network = _offset_network([pair.of(known) for pair in augmented], module, summaries, recipe.seed)
        unknown = (pair.of(fold) for pair in pairs)
        held_out += [
            _trials(pair, module, network, recipe.svm, centred=centred)
            for pair in unknown
            if len(pair.people) > 1
        ]

    estimator, impostors = fit_scale(held_out, many_pairs=many_pairs, centred=centred)
    estimator = msgspec.structs.replace(estimator, network=network)
    size, weight = embed(module, task.preprocessing.blank(1)).shape[1], encoder.weight(task)
    evidence = fit_evidence(*window_distances(held_out, estimator), weight)
    return module, Branch(
        task.modalities, size, weight, impostors, 0, 0, len(people), one_foot, estimator, evidence, centred
    )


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


def _trials(
    pair: Pair, module: nn.Module, network: OffsetNetwork | None, svm: SvmSettings, *, centred: bool
) -> HeldOut:
    """Try every walk on the pair against the enrolments of its other wearers, as a gateway would."""
    walks = {each: embed(module, each.inputs) for each in pair.excerpts}
    by_person = (pair.of([person]).excerpts[:_ENROLMENTS_A_PERSON] for person in sorted(pair.people))
    enrolled = list(itertools.chain(*by_person))
    drafts, traits = [], []
    for each in enrolled:
        steps = BranchSteps(each.enrolment, walks[each][:ENROLMENT_STEPS], each.sensors, each.may_be_familiar)
        draft, own_traits = draft_with_traits(steps, DeviceOffset.estimate(steps, network, centred=centred))
        drafts.append(draft)
        traits.append(own_traits)
    templates = finished(drafts, svm)
    bank = SvmBank(templates, svm.gamma)
    least = np.transpose([least_distances(bank, embeddings) for embeddings in walks.values()])
    people, walkers = [each.person for each in enrolled], [each.person for each in walks]
    is_genuine = np.equal.outer(people, walkers)
    pairwise = pairwise_distances(templates, svm.gamma)
    windows = bank.distances(_first_windows(list(walks.values())))
    again = np.full(len(enrolled), np.nan)
    for place, each in enumerate(enrolled):
        if each.again:
            again[place] = bank.distances(_first_windows([embed(module, each.again)]))[place, 0]
    least, windows = np.where(is_genuine, np.nan, least), np.where(is_genuine, np.nan, windows)
    return HeldOut(people, walkers, traits, least, pairwise, windows, again)


def _first_windows(walks: Sequence[Floats]) -> Embeddings:
    return np.array([steps[: DEFAULT_RULE.window_steps].mean(axis=0) for steps in walks], np.float32)
