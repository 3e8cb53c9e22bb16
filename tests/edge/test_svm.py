import subprocess
import sys

import numpy as np
import pytest
from sklearn.svm import OneClassSVM

from insole_edge.recognition.svm import SvmBank, SvmSettings, spread
from insole_edge.recognition.svm_fit import fit_templates


def cloud(seed, count=10, noise=0.5):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=32) + rng.normal(0, noise, (count, 32))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("settings", [SvmSettings(), SvmSettings(0.5, 0.5), SvmSettings(8, 0.2)])
def test_scores_are_scikit_learns(settings):
    enrolments = [cloud(seed, 10 + seed) for seed in range(4)]
    probes = np.concatenate([cloud(seed, 20) for seed in range(6)])
    scores = SvmBank(fit_templates(enrolments, settings), settings.gamma).scores(probes)
    for embeddings, ours in zip(enrolments, scores.T, strict=True):
        svm = OneClassSVM(gamma=settings.gamma, nu=settings.nu).fit(embeddings)
        density = np.exp((ours - 1) * 2 * settings.gamma) * svm.dual_coef_.sum()
        np.testing.assert_allclose(density, svm.score_samples(probes), rtol=1e-5)


def test_a_crowded_enrolment_has_its_distances_stretched():
    tight, usual = cloud(0, noise=0.1), cloud(1)
    templates = fit_templates([tight, usual], SvmSettings())
    probes = np.array([cloud(0, 11, 0.1)[10], cloud(1, 11)[10]])
    plain, stretched = (
        np.diag(SvmBank(templates, 2.2, least).scores(probes)) for least in (0, 4 * spread(tight))
    )
    np.testing.assert_allclose(1 - stretched, (1 - plain) * [4, 1], rtol=1e-5)


def test_the_child_process_fits_the_same_and_keeps_scikit_learn_out(tmp_path):
    np.save(tmp_path / "steps.npy", cloud(0))
    program = (
        "import sys, numpy; from insole_edge.recognition.svm_fit import *;"
        "print(*fit_templates([numpy.load('steps.npy')], SvmSettings())[0].coefficients);"
        "assert 'sklearn' not in sys.modules"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    np.testing.assert_allclose(
        np.array(printed.split(), dtype=float), fit_templates([cloud(0)], SvmSettings())[0].coefficients
    )
