"""What every scorer must do, and each one's score against the plain formula in docs/recognition.md."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from sklearn.svm import OneClassSVM

from insole_device.vocabulary.layouts import NO_PRESSURE
from insole_device.vocabulary.samples import Channels
from insole_edge.model.bundle import DEFAULT_BUNDLE, FIRST_BUNDLE, SECOND_BUNDLE
from insole_edge.model.encoder import Encoder
from insole_edge.recognition.enrolment import calibrate, fit_enrolments
from insole_edge.recognition.gallery import Gallery
from insole_edge.recognition.scoring import scorer_for
from insole_edge.recognition.scoring.portable.evidence import fused_distance, fusion_scale
from insole_edge.recognition.scoring.templates import TemplateKey
from tests.walks import cycles_of

BUNDLES = {"portable": DEFAULT_BUNDLE, "fixed shares": SECOND_BUNDLE, "legacy": FIRST_BUNDLE}
walk_of = functools.cache(lambda name, walk=1: cycles_of(name, seconds=18, walk=walk))


@pytest.fixture(scope="module", params=BUNDLES)
def encoder(request):
    return Encoder.load(BUNDLES[request.param])


def gallery_of(encoder, *names, calibrations=()):
    enrolments = fit_enrolments([walk_of(name)[:10] for name in names], encoder, calibrations)
    return Gallery(list(zip(names, enrolments, strict=True)), encoder, calibrations)


def scores_of(gallery, cycles):
    return gallery.match([gallery.embed(cycle) for cycle in cycles]).scores


def test_a_genuine_walk_outscores_an_impostors_and_all_scores_are_in_range(encoder):
    gallery = gallery_of(encoder, "ana", "bo")
    genuine, impostor = scores_of(gallery, walk_of("ana", 2)[:5])
    assert -1 <= impostor.min() <= impostor.max() < gallery.threshold < genuine[-1] <= 1


def test_a_score_over_n_steps_depends_on_those_alone(encoder):
    gallery, own, other = gallery_of(encoder, "ana"), walk_of("ana", 2), walk_of("bo")
    mixed = scores_of(gallery, own[:2] + other[:3])
    np.testing.assert_allclose(mixed[:, :2], scores_of(gallery, own[:2]), atol=1e-5)
    assert mixed[0, 4] < mixed[0, 1] - 0.1


def test_enrolling_together_gives_what_enrolling_alone_does(encoder):
    together = fit_enrolments([walk_of("bo")[:10], walk_of("ana")[:10]], encoder)[1]
    np.testing.assert_allclose(
        scores_of(Gallery([("ana", together)], encoder), walk_of("ana", 2)[:5]),
        scores_of(gallery_of(encoder, "ana"), walk_of("ana", 2)[:5]),
        atol=1e-5,
    )


def test_the_threshold_rises_with_strictness_and_with_a_large_gallery(encoder):
    ((_, enrolment),) = gallery_of(encoder, "ana").enrolments

    def threshold(users, strictness):
        enrolments = [(f"p{number}", enrolment) for number in range(users)]
        return scorer_for(encoder.manifest).threshold(enrolments, strictness)

    assert threshold(1, "lenient") < threshold(1, "normal") < threshold(1, "strict")
    assert (
        threshold(1, "normal") == threshold(3, "normal") < threshold(10, "normal") < threshold(99, "normal")
    )


def test_a_lenient_threshold_is_that_of_the_branch_in_use():
    encoder, channels = Encoder.load(), Channels(NO_PRESSURE, acc=True, gyro=True)
    motion = [replace(each, channels=channels, values=each.values[:, :, -6:]) for each in walk_of("ana")[:10]]
    gallery = Gallery([("ana", *fit_enrolments([motion], encoder))], encoder, strictness="lenient")
    of_pressure, of_imu = (
        encoder.manifest.branches[each].impostors.threshold(3, "lenient") for each in (0, 2)
    )
    assert gallery.threshold == of_imu != of_pressure


def test_a_calibration_marks_the_scale_as_measured_and_names_a_person_who_walked_twice(encoder):
    walks = {f"p{number}": walk_of(f"p{number}") for number in range(8)}
    assert not gallery_of(encoder, "ana").measured(None)
    assert gallery_of(encoder, "ana", calibrations=[calibrate(walks, encoder)]).measured(None)
    with pytest.warns(UserWarning, match="(p3 and again|again and p3) look like one person"):
        calibrate(walks | {"again": walk_of("p3", 2)}, encoder)


def test_the_portable_score_is_the_documented_formula():
    encoder = Encoder.load()
    slopes = {branch: encoder.manifest.branches[branch].evidence.slope for branch in (0, 2)}  # pressure, IMU
    shares = {branch: slope / sum(slopes.values()) for branch, slope in slopes.items()}
    gamma, nu = encoder.manifest.svm.gamma, encoder.manifest.svm.nu
    (enrolment,) = fit_enrolments([walk_of("ana")[:10]], encoder)
    for probes in (walk_of("ana", 2)[:3], walk_of("bo")[:3]):
        product = fusion_scale(encoder.manifest, shares)
        for branch, share in shares.items():
            template = enrolment.templates[TemplateKey(branch)]
            enrolled, probe = (
                encoder.embed_by_branch(each)[branch] for each in (walk_of("ana")[:10], probes)
            )
            variances, axes = np.linalg.eigh(np.cov(enrolled.T))
            damping = axes * np.sqrt(0.1 / (0.1 + variances / variances.sum())) @ axes.T

            def normalised(embeddings, damping=damping, centre=template.normaliser.centre):
                damped = (np.atleast_2d(embeddings) - centre) @ damping
                return damped / np.linalg.norm(damped, axis=1, keepdims=True)

            svm = OneClassSVM(gamma=gamma, nu=nu).fit(normalised(enrolled))
            assert template.weights.max() <= 1 / 9 + 1e-6  # so they are nearly even
            centroid = svm.dual_coef_ @ svm.support_vectors_
            peak = svm.score_samples(centroid / np.linalg.norm(centroid))[0]
            distance = np.log(peak / svm.score_samples(normalised(probe.mean(axis=0)))[0]) / (2 * gamma)
            product *= (np.clip(template.score_scale * distance, 0, 2) + 0.1) ** share
        found = scores_of(Gallery([("ana", enrolment)], encoder), probes)
        assert found[0, -1] == pytest.approx(1 - max(product - 0.1, 0), abs=1e-3)


def test_fused_impostors_pass_as_seldom_as_those_of_one_branch_if_they_correlate_by_a_half():
    manifest, rng = Encoder.load().manifest, np.random.default_rng(0)
    shares = manifest.weights([0, 2])
    luck = rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 600_000).T
    impostors = [manifest.branches[branch].impostors for branch in shares]
    distances = [
        1 - np.tanh(each.mean + each.spread * own) for each, own in zip(impostors, luck, strict=True)
    ]
    fused = fused_distance(distances, list(shares.values()), fusion_scale(manifest, shares))
    assert (fused < 0.5).mean() == pytest.approx((distances[0] < 0.5).mean(), rel=0.3)


@pytest.mark.parametrize("count", [2, 4])
def test_a_users_enrolments_together_let_in_no_more_impostors_than_one(count):
    manifest, rng = Encoder.load().manifest, np.random.default_rng(0)
    scorer, impostors = scorer_for(manifest), manifest.branches[0].impostors
    scores = np.tanh(rng.normal(impostors.mean, impostors.spread, (count, 400_000)))
    together = scorer.user_scores(scores, np.zeros(count, int), 1)
    assert 0.5 < (together > 0.5).mean() / (scores > 0.5).mean() < 1.3
    assert (scores.min(axis=0) - 1e-9 <= together).all()
    assert (together <= scores.max(axis=0) + 1e-9).all()


def test_the_legacy_score_is_the_mean_of_the_steps_scores():
    gallery, probes = gallery_of(Encoder.load(FIRST_BUNDLE), "ana"), walk_of("ana", 2)[:4]
    singly = [scores_of(gallery, [cycle])[0, 0] for cycle in probes]
    assert scores_of(gallery, probes)[0, -1] == pytest.approx(np.mean(singly), abs=1e-5)
