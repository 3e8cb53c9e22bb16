import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from sklearn.svm import OneClassSVM

from insole_edge.model.manifest import SvmSettings
from insole_edge.recognition import crowding
from insole_edge.recognition.svm import SvmBank, spread
from insole_edge.recognition.svm_fit import fit_svms
from insole_edge.recognition.templates import with_svms, without_svm
from insole_edge.recognition.view import View, scatter


def cloud(seed, count=10, noise=0.5):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=32) + rng.normal(0, noise, (count, 32))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def templates_of(enrolments, views, settings=None, from_middle=False):
    drafts = [without_svm(steps, view) for steps, view in zip(enrolments, views, strict=True)]
    return with_svms(drafts, settings or SvmSettings(), from_middle=from_middle)


@pytest.mark.parametrize("settings", [SvmSettings(), SvmSettings(0.5, 0.5), SvmSettings(8, 0.2)])
def test_scores_are_scikit_learns_in_each_enrolments_own_view(settings):
    enrolments = [3 * cloud(seed, 10 + seed) + 1 for seed in range(4)]
    views = [View.of(steps, cloud(9 + seed)[0] + 1) for seed, steps in enumerate(enrolments[:3])]
    views.append(View.plain(np.zeros(32)))
    probes = np.concatenate([3 * cloud(seed, 20) + 1 for seed in range(6)])
    found = SvmBank(templates_of(enrolments, views, settings), settings.gamma).shortfalls(probes)
    for steps, view, ours in zip(enrolments, views, found, strict=True):
        svm = OneClassSVM(gamma=settings.gamma, nu=settings.nu).fit(view(steps))
        density = np.exp(-ours * 2 * settings.gamma) * svm.dual_coef_.sum()
        np.testing.assert_allclose(density, svm.score_samples(view(probes)), rtol=1e-4)


def test_a_direction_in_which_the_enrolled_steps_vary_counts_less():
    habit, other = np.eye(32)[:2]
    steps = cloud(0, noise=0.05) + np.linspace(-0.3, 0.3, 10)[:, None] * habit
    bank = SvmBank(templates_of([steps], [View.of(steps, np.zeros(32))], from_middle=True), 2.2)
    at_mean, along, across = bank.shortfalls(steps.mean(axis=0) + 0.4 * np.array([0 * habit, habit, other]))[
        0
    ]
    assert abs(at_mean) < 0.002
    assert along < across / 4


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (50, 1), (-3, 0.01)])
def test_without_a_centre_the_shortfall_is_the_distance_over_the_scatter(offset, scale):
    steps = offset + scale * cloud(0)
    view = View.of_distances(steps)
    away = np.linalg.svd(view.habits)[2][-1]
    bank = SvmBank(templates_of([steps], [view], from_middle=True), 2.2)
    (found,) = bank.shortfalls((steps.mean(axis=0) + np.sqrt(scatter(steps)) * away)[None])[0]
    assert found == pytest.approx(1 / 32, rel=0.1)


def test_a_crowded_enrolment_has_its_distances_stretched():
    tight, usual = cloud(0, noise=0.1), cloud(1)
    templates = templates_of([tight, usual], [View.plain(np.zeros(32))] * 2)
    branch = SimpleNamespace(min_spread=4 * spread(tight), usual_spread=0)
    stretches = crowding.by_spreads(templates, branch, calibrated=False, measured=True)
    np.testing.assert_allclose(stretches, [4, 1], rtol=1e-5)


def test_other_people_tighten_where_they_crowd_and_never_loosen():
    def stretch(shared):
        people = [cloud(seed) + shared for seed in range(3)]
        return crowding.by_others(templates_of(people, [View.plain(np.zeros(32))] * 3), np.log(0.5), 2.2)

    assert stretch(0) == 1
    assert stretch(0.5) > 1.5


def test_the_child_process_fits_the_same_and_keeps_scikit_learn_out(tmp_path):
    np.save(tmp_path / "steps.npy", cloud(0))
    program = (
        "import sys, numpy; from insole_edge.recognition.svm_fit import *;"
        "print(*fit_svms([numpy.load('steps.npy')], SvmSettings())[0]);"
        "assert 'sklearn' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    np.testing.assert_allclose(np.array(printed.split(), dtype=float), fit_svms([cloud(0)], SvmSettings())[0])


def test_a_large_bank_scores_each_template_as_it_would_alone():
    enrolments = [cloud(seed, 10 + seed // 65) for seed in range(70)]
    templates = templates_of(enrolments, [View.of(steps, np.zeros(32)) for steps in enrolments])
    probes, bank = cloud(66).astype(np.float32), SvmBank(templates, 2.2)
    alone = [SvmBank([each], 2.2) for each in templates]
    np.testing.assert_allclose(
        bank.shortfalls(probes), [each.shortfalls(probes)[0] for each in alone], atol=1e-5
    )
    np.testing.assert_allclose(
        bank.estimates(probes[0]), [each.estimates(probes[0])[0] for each in alone], atol=1e-5
    )
