"""The scores with recall, the group's score, and the dissertation's two."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score

import xaibench
from xaibench import metrics


def skill(values, mask):
    return (average_precision_score(mask, values) - mask.mean()) / (1 - mask.mean())


@pytest.fixture(scope="module")
def data():
    return xaibench.simulate("spatial", snr_db=0, n_per_class=3)


@given(st.integers(0, 10**6), st.sampled_from([0, 1, 6]))
def test_each_is_scikit_learns_average_precision_ties_included(seed, decimals):
    rng = np.random.default_rng(seed)
    maps, truth = (
        rng.normal(size=(1, 3, 40)).round(decimals),
        np.outer(rng.random(3), rng.random(40) ** 4)[None],
    )
    summed, course = np.abs(maps[0]).sum(axis=0), truth[0].sum(axis=0)
    assert metrics.time_ap(maps, truth)[0] == pytest.approx(skill(summed, course >= 0.1 * course.max()))
    assert metrics.cell_ap(maps, truth)[0] == pytest.approx(
        skill(np.abs(maps).ravel(), truth.ravel() >= 0.25 * truth.max())
    )
    band = np.arange(40) < 1 + seed % 30
    assert metrics.band_ap(maps, band)[0] == pytest.approx(skill(summed, band))


@pytest.mark.parametrize("metric", [metrics.time_ap, metrics.cell_ap])
def test_the_truth_scores_one_a_blank_zero_and_one_point_little(data, metric):
    np.testing.assert_allclose(metric(torch.from_numpy(data.truth), data.truth), 1)
    assert not metric(0 * data.x, data.truth).any() and not metric(0 * data.x + 3, data.truth).any()
    assert metric(data.truth == 1, data.truth)[data.truth.sum(axis=(1, 2)).argmin()] < 0.2
    assert np.isnan(metric(data.x, 0 * data.truth)).all()


def test_no_recolouring_moves_cell_ap(data):
    maps = data.x.astype(float)
    np.testing.assert_allclose(metrics.cell_ap(maps**3, data.truth), metrics.cell_ap(maps, data.truth))


def test_group_r_correlates_each_classs_mean_maps(data):
    scalps = [
        [np.abs(values[data.y == y]).sum(axis=(0, 2)) for values in (data.x, data.truth)] for y in (0, 1)
    ]
    expected = [np.corrcoef(*pair)[0, 1] for pair in scalps]
    assert metrics.group_r(data.x, data.truth, data.y) == pytest.approx(np.mean(expected), abs=1e-5)
    only_left = data.y[:, None, None] == 0
    assert metrics.group_r(data.x, data.truth * only_left, data.y) == pytest.approx(expected[0], abs=1e-5)
    assert metrics.group_r(data.x * only_left, data.truth, data.y) == pytest.approx(expected[0] / 2, abs=1e-5)


def test_the_dissertations_scores_drop_negative_relevance(data):
    np.testing.assert_allclose(metrics.study_cosine(data.truth, data.truth, data.info), 1, atol=1e-3)
    assert not metrics.study_cosine(-np.ones_like(data.x), data.truth, data.info).any()
    assert not metrics.study_cosine(0 * data.x, data.truth, data.info).any()
    assert metrics.study_rma(np.array([[[3.0, 1, -5]]]), np.array([1, 0, 1])) == 0.75


def test_study_cosine_is_braindecodes(data):
    theirs = pytest.importorskip("braindecode.visualization.metrics")
    expected = theirs.compute_metrics(data.x, data.truth, data.info["chs"])[0]
    column = theirs.METRIC_NAMES.index("Cosine_absnorm")
    np.testing.assert_allclose(
        metrics.study_cosine(data.x, data.truth, data.info), expected[:, column], atol=1e-4
    )


@pytest.mark.parametrize("metric", [metrics.ssim, metrics.ssim_abs])
def test_ssim_is_the_same_from_either_back_end(data, metric):
    np.testing.assert_allclose(
        metric(data.x, data.signal), metric(data.x, data.signal, backend="reference"), atol=1e-5
    )
