import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, stats
from skimage.metrics import structural_similarity

import xaibench
from xaibench import metrics

UNRANKED = [name for name in metrics.__all__ if not name.endswith(("_ap", "group_r", "study_cosine"))]
seeds = st.integers(0, 10_000)


def pair(seed, shape=(3, 9, 40)):
    a, noise = np.random.default_rng(seed).normal(size=(2, *shape))
    return a, a + noise


def test_rma_is_the_share_of_the_magnitude_inside_the_mask():
    maps, mask = np.array([[[1.0, -3.0], [2.0, -2.0]]]), np.array([[[True, True], [False, True]]])
    assert metrics.rma(maps, mask) == pytest.approx([6 / 8])


@given(seeds, st.floats(1e-12, 1e12))
def test_no_metric_depends_on_a_maps_scale(seed, scale):
    a, b = pair(seed)
    for name in UNRANKED:
        function = getattr(metrics, name)
        np.testing.assert_allclose(function(a * scale, b.clip(0)), function(a, b.clip(0)), atol=1e-5)


@given(seeds)
def test_a_flat_map_scores_the_masks_share_and_the_truth_scores_one(seed):
    truth = pair(seed)[0].clip(0)
    for function in (metrics.rma, metrics.rma_top5):
        np.testing.assert_allclose(function(np.ones_like(truth), truth), (truth > 0).mean(axis=(1, 2)))
        np.testing.assert_allclose(function(truth, truth), 1)


def test_top5_keeps_the_largest_values_and_shares_ties():
    maps, mask = np.ones((1, 4, 20)), np.zeros((1, 4, 20))
    maps[0, 0, :2], mask[0, 0, 0], mask[0, 1] = (10, -5), 1, 1
    # Of four places two are taken; 78 ties share the other two, and 20 of those are inside.
    assert metrics.rma_top5(maps, mask) == pytest.approx([(10 + 2 * 20 / 78) / 17])
    scalp = np.array([15 + 2 * 18 / 78, *[2 * 20 / 78] * 3])
    assert metrics.cosine_top5(maps, mask) == pytest.approx(
        [1 - spatial.distance.cosine(scalp, [1, 20, 0, 0])]
    )


@given(seeds)
def test_correlations_and_cosines_equal_scipys(seed):
    a, b = pair(seed)
    scalps = np.abs(a[0]).sum(axis=1), np.abs(b[0]).sum(axis=1)
    assert metrics.pearson(a, b)[0] == pytest.approx(stats.pearsonr(a[0].ravel(), b[0].ravel())[0])
    assert metrics.pearson_abs(a, b)[0] == pytest.approx(
        stats.pearsonr(*np.abs([a[0], b[0]]).reshape(2, -1))[0]
    )
    assert metrics.topography_r(a, b)[0] == pytest.approx(stats.pearsonr(*scalps)[0])
    assert metrics.cosine(a, b)[0] == pytest.approx(1 - spatial.distance.cosine(*scalps))


@given(seeds, st.integers(7, 20), st.integers(7, 60), st.sampled_from([1, 7]))
def test_ssim_equals_scikit_images(seed, n_channels, n_times, sparseness):
    a, b = (maps**sparseness for maps in pair(seed, (1, n_channels, n_times)))
    first, second = (maps[0] / np.abs(maps).max() for maps in (a, b))
    signed = structural_similarity(first, second, win_size=7, data_range=2)
    unsigned = structural_similarity(np.abs(first), np.abs(second), win_size=7, data_range=1)
    assert metrics.ssim(a, b)[0] == pytest.approx(signed, abs=1e-5)
    assert metrics.ssim_abs(a, b)[0] == metrics.ssim(abs(a), abs(b))[0] == pytest.approx(unsigned, abs=1e-5)


def test_ssim_does_not_apply_below_seven_channels():
    with pytest.raises(xaibench.NotApplicable, match="7 channels"):
        metrics.ssim(*pair(0, (1, 6, 40)))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNRANKED)
def test_an_empty_map_is_undefined_and_not_zero(name):
    maps, truth = pair(0)
    maps[1] = 0
    assert np.isnan(getattr(metrics, name)(maps, truth.clip(0))).tolist() == [False, True, False]


def test_a_constant_map_has_no_correlation_and_an_empty_mask_no_share():
    a, _ = pair(0)
    flat = np.full(a.shape, 0.1, np.float32)
    assert np.isnan([metrics.pearson(flat, a), metrics.topography_r(flat, a), metrics.rma(a, 0 * a)]).all()


def test_tensors_give_a_tensor_and_a_wrong_shape_is_refused():
    a, b = pair(0)
    result = metrics.rma(torch.tensor(a, requires_grad=True), mask=torch.tensor(b > 0))
    torch.testing.assert_close(result, torch.tensor(metrics.rma(a, b > 0)))
    with pytest.raises(xaibench.InputError, match="cannot be compared"):
        metrics.rma(a, b[:, :5])
