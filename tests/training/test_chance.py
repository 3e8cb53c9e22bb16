import numpy as np

from insole_training.studies import chance
from insole_training.studies.folds import stratified

PEOPLE = np.arange(20).repeat(6).astype(str)
LABELS = (np.arange(20) < 8).repeat(6).astype(np.intp)


def test_a_shuffle_keeps_a_persons_trials_together_and_each_fold_stratified():
    folds = stratified(PEOPLE, LABELS, 4, 0)
    labelled = chance.labellings(PEOPLE, LABELS, folds, 50, 0)
    assert (labelled[0] == LABELS).all()
    assert len(np.unique(labelled, axis=0)) > 45
    assert not np.ptp(labelled.reshape(51, 20, 6), axis=2).any()
    assert all((labelled[:, fold.test].sum(axis=1) == 12).all() for fold in folds)


def test_people_with_both_labels_exchange_their_own():
    labels = np.tile([0, 0, 0, 1, 1, 1], 20)
    labelled = chance.labellings(PEOPLE, labels, stratified(PEOPLE, labels, 4, 0), 50, 0)
    assert np.unique(labelled.reshape(-1, 6), axis=0).tolist() == [[0, 0, 0, 1, 1, 1], [1, 1, 1, 0, 0, 0]]


def p_of(seed, effect):
    rng, folds = np.random.default_rng(seed), stratified(PEOPLE, LABELS, 4, seed)
    curves = rng.normal(size=(20, 1, 8)).repeat(6, axis=0) + rng.normal(0, 0.1, (120, 1, 8))
    curves += effect * LABELS[:, None, None]
    areas = chance.linear_model(
        curves, PEOPLE, chance.labellings(PEOPLE, LABELS, folds, 39, seed), folds
    ).areas
    return chance.p_value(areas[0], areas[1:])


def test_without_a_difference_few_tables_pass_although_a_persons_trials_are_alike():
    found = np.array([p_of(seed, 0) for seed in range(60)])
    assert (found <= chance.SIGNIFICANT).mean() <= 0.1
    assert 0.4 < found.mean() < 0.65
    assert np.mean([p_of(seed, 1.2) <= chance.SIGNIFICANT for seed in range(10)]) >= 0.8
