from dataclasses import replace

import numpy as np
import pytest

from insole_training.studies import synthetic, timegan
from insole_training.studies.folds import stratified
from insole_training.studies.learning import Labelled
from insole_training.studies.readers import read_waveforms
from insole_training.studies.transforms import fit_scaling

QUICK = timegan.SIZES["quick"]


def told_apart(real, made):
    return synthetic.told_apart(real.curves, np.arange(len(real.curves)).astype(str), made.curves, 0)


def noise_like(real):
    """With each class's mean and deviation at every point."""
    rng, curves = np.random.default_rng(0), real.curves.copy()
    for label in np.unique(real.labels):
        own = real.curves[real.labels == label]
        curves[real.labels == label] = rng.normal(own.mean(axis=0), own.std(axis=0), own.shape)
    return Labelled(curves, real.labels)


def test_on_real_curves_timegan_passes_where_noise_and_an_untrained_one_fail(real_data):
    table = read_waveforms(str(real_data("gaitrec-ap")), [], None, print)
    labels = np.unique(table.column("class_label"), return_inverse=True)[1]
    trials, fold = (
        Labelled(fit_scaling(table.curves)(table.curves), labels),
        stratified(table.people, labels, 5, 0)[0],
    )
    made, scores = synthetic.made(trials, table.people, fold, QUICK, 0)
    real, test = (Labelled(trials.curves[each], labels[each]) for each in fold)
    assert np.bincount(made.labels).tolist() == (2 * np.bincount(real.labels)).tolist()
    assert max(scores[name]["told_apart"] for name in ("timegan", "gaussian")) < 0.7
    assert scores["timegan"]["prediction_error"] < 1.1 * scores["real"]["prediction_error"]
    assert scores["timegan"]["accuracy"] > 0.35  # of five equal classes
    assert synthetic.warnings(scores) == []
    for poor in (noise_like(real), timegan.synthesise(*real, replace(QUICK, iterations=1), 0)):
        assert told_apart(real, poor) > 0.85
        assert synthetic.prediction_error(poor, test) > 1.5 * scores["real"]["prediction_error"]
    assert "say little" in synthetic.warnings({"timegan": {"told_apart": 0.85}})[0]


def test_it_learns_what_no_gaussian_can():
    """Bumps at any place: a Gaussian also makes curves with two bumps, or none."""
    rng, labels = np.random.default_rng(0), np.arange(400) % 2
    distances = (np.linspace(0, 1, 41) - rng.uniform(0.25, 0.75, (400, 1))) / (0.2 + 0.05 * labels[:, None])
    curves = (np.exp(-(distances**2)) + rng.normal(0, 0.03, distances.shape))[:, None]
    real = Labelled(fit_scaling(curves)(curves), labels)
    made = timegan.synthesise(*real, QUICK, 0)
    assert told_apart(real, made) < told_apart(real, synthetic.gaussian(real, 0)) - 0.08
    assert synthetic.accuracy(made, real) > 0.9


@pytest.mark.parametrize(("shape", "spread"), [((3, 2, 2), 1), ((4, 1, 30), 0), ((2, 5, 7), 1)])
def test_few_short_or_constant_curves_give_finite_trials_of_their_shape(shape, spread):
    curves = np.random.default_rng(0).normal(0, spread, shape).astype("f4")
    made = timegan.synthesise(curves, np.arange(shape[0]) % 2 * 3, replace(QUICK, iterations=3), 0)
    assert (made.curves.shape, set(made.labels)) == ((2 * shape[0], *shape[1:]), {0, 3})
    assert np.isfinite(made.curves).all()
    assert synthetic.gaussian(made, 0).curves.shape == (4 * shape[0], *shape[1:])


def test_new_people_pass_a_judge_unless_it_knows_the_real_ones():
    rng, people = np.random.default_rng(0), np.arange(20).repeat(20)
    curves = (rng.normal(size=(20, 1, 6))[people] + rng.normal(0, 0.05, (400, 1, 6))).astype("f4")
    fold = stratified(people.astype(str), people % 2, 5, 0)[0]
    scores = synthetic.made(
        Labelled(curves, people % 2), people.astype(str), fold, replace(QUICK, iterations=1), 0
    ).scores
    assert scores["gaussian"]["told_apart"] < 0.6 < 0.85 < scores["gaussian"]["told_apart_by_trial"]
