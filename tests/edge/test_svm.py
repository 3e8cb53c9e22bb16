import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.svm import OneClassSVM

from insole_edge.model.estimator import Estimator
from insole_edge.model.manifest import SvmSettings
from insole_edge.recognition.scoring.legacy.scorer import LegacyScorer, spread
from insole_edge.recognition.scoring.normalising import EmbeddingNormaliser, scatter
from insole_edge.recognition.scoring.portable.cohort import scale_from_users
from insole_edge.recognition.scoring.portable.estimating import finished
from insole_edge.recognition.scoring.svm import SvmBank, with_svms
from insole_edge.recognition.scoring.svm_fit import fit_svms
from insole_edge.recognition.scoring.templates import EnrolmentTemplates, Template, TemplateKey


def cloud(seed, count=10, noise=0.5):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=32) + rng.normal(0, noise, (count, 32))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def templates_of(enrolments, normalisers, settings=None, fit=with_svms):
    drafts = [
        Template.draft(steps, normaliser) for steps, normaliser in zip(enrolments, normalisers, strict=True)
    ]
    return fit(drafts, settings or SvmSettings())


@pytest.mark.parametrize("settings", [SvmSettings(), SvmSettings(0.5, 0.5), SvmSettings(8, 0.2)])
def test_scores_are_scikit_learns_in_each_enrolments_own_normalisation(settings):
    enrolments = [3 * cloud(seed, 10 + seed) + 1 for seed in range(4)]
    normalisers = [
        EmbeddingNormaliser.fit(steps, cloud(9 + seed)[0] + 1) for seed, steps in enumerate(enrolments[:3])
    ]
    normalisers.append(EmbeddingNormaliser.centring(np.zeros(32)))
    probes = np.concatenate([3 * cloud(seed, 20) + 1 for seed in range(6)])
    found = SvmBank(templates_of(enrolments, normalisers, settings), settings.gamma).distances(probes)
    for steps, normaliser, ours in zip(enrolments, normalisers, found, strict=True):
        svm = OneClassSVM(gamma=settings.gamma, nu=settings.nu).fit(normaliser(steps))
        density = np.exp(-ours * 2 * settings.gamma) * svm.dual_coef_.sum()
        np.testing.assert_allclose(density, svm.score_samples(normaliser(probes)), rtol=1e-4)


def test_a_direction_in_which_the_enrolled_steps_vary_counts_less():
    nuisance, other = np.eye(32)[:2]
    steps = cloud(0, noise=0.05) + np.linspace(-0.3, 0.3, 10)[:, None] * nuisance
    bank = SvmBank(templates_of([steps], [EmbeddingNormaliser.fit(steps, np.zeros(32))], fit=finished), 2.2)
    at_mean, along, across = bank.distances(
        steps.mean(axis=0) + 0.4 * np.array([0 * nuisance, nuisance, other])
    )[0]
    assert abs(at_mean) < 0.002
    assert along < across / 4


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (50, 1), (-3, 0.01)])
def test_without_a_centre_the_distance_is_the_euclidean_one_over_the_scatter(offset, scale):
    steps = offset + scale * cloud(0)
    normaliser = EmbeddingNormaliser.fit_without_centre(steps)
    away = np.linalg.svd(normaliser.nuisance_directions)[2][-1]
    bank = SvmBank(templates_of([steps], [normaliser], fit=finished), 2.2)
    (found,) = bank.distances((steps.mean(axis=0) + np.sqrt(scatter(steps)) * away)[None])[0]
    assert found == pytest.approx(1 / 32, rel=0.1)


def test_the_legacy_scorer_scales_up_the_distances_of_a_tight_enrolment():
    tight, usual = cloud(0, noise=0.1), cloud(1)
    templates = templates_of([tight, usual], [EmbeddingNormaliser.centring(np.zeros(32))] * 2)
    branch = SimpleNamespace(min_spread=4 * spread(tight), usual_spread=0)
    enrolments = [
        ("ana", EnrolmentTemplates(None, None, "", {TemplateKey(0): replace(each, measured=True)}))
        for each in templates
    ]
    (group,) = LegacyScorer(SimpleNamespace(branches=[branch])).groups(enrolments, None, [])
    np.testing.assert_allclose(group.template_scales(0), [4, 1], rtol=1e-5)


def test_other_users_raise_the_scale_where_they_lie_close_and_never_lower_it():
    def scale(shared):
        people = [cloud(seed) + shared for seed in range(3)]
        templates = templates_of(people, [EmbeddingNormaliser.centring(np.zeros(32))] * 3)
        return scale_from_users(templates, Estimator(({},), np.log(0.5)), 2.2)

    assert scale(0) == 1
    assert scale(0.5) > 1.5


def test_the_child_process_fits_the_same_and_keeps_scikit_learn_out(tmp_path):
    np.save(tmp_path / "steps.npy", cloud(0))
    program = (
        "import sys, numpy; from insole_edge.recognition.scoring.svm_fit import *;"
        "print(*fit_svms([numpy.load('steps.npy')], SvmSettings())[0]);"
        "assert 'sklearn' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    np.testing.assert_allclose(np.array(printed.split(), dtype=float), fit_svms([cloud(0)], SvmSettings())[0])


def test_a_large_bank_scores_each_template_as_it_would_alone():
    enrolments = [cloud(seed, 10 + seed // 65) for seed in range(70)]
    templates = templates_of(
        enrolments, [EmbeddingNormaliser.fit(steps, np.zeros(32)) for steps in enrolments]
    )
    probes, bank = cloud(66).astype(np.float32), SvmBank(templates, 2.2)
    alone = [SvmBank([each], 2.2) for each in templates]
    np.testing.assert_allclose(
        bank.distances(probes), [each.distances(probes)[0] for each in alone], atol=1e-5
    )
    np.testing.assert_allclose(
        bank.centroid_distances(probes[0]),
        [each.centroid_distances(probes[0])[0] for each in alone],
        atol=1e-5,
    )
