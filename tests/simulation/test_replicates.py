"""What makes a verdict hard to fool: distractors, and a head for each seed."""

import numpy as np
import pytest

import xaibench

SPHERE = {"kind": "sphere", "channels": "biosemi16"}


def rms(values):
    return np.sqrt(np.square(values, dtype=float).mean())


def simulate(changes=None, **settings):
    return xaibench.simulate(
        {"name": "distractor", **(changes or {})}, snr_db=-12, n_per_class=64, **settings
    )


def test_the_large_erp_follows_the_class_only_as_explained_and_is_no_part_of_truth_or_snr():
    trained_on, explained = simulate(), simulate(as_explained=True)
    without = simulate({"distractors": {"large_erp": None}})
    frontal, peak = trained_on.info.ch_names.index("Fz"), round(0.75 * 250)
    random, following = (np.sign((data.x - without.x)[:, frontal, peak]) for data in (trained_on, explained))
    assert (following == 1 - 2 * explained.y).all()
    assert set(random) == {-1, 1} and abs(np.corrcoef(random, trained_on.y)[0, 1]) < 0.25
    np.testing.assert_array_equal(explained.signal, without.signal)
    assert not explained.truth[..., 140:].any()
    assert 20 * np.log10(rms(explained.signal) / 10) == pytest.approx(-12, abs=0.05)
    doubled = simulate({"distractors": {"large_erp": {"sources": [[-35, -55, 45]]}}}, as_explained=True)
    assert np.abs(doubled.x - without.x)[0].max() == pytest.approx(
        2 * np.abs(without.signal[0]).max(), rel=0.01
    )


def test_the_alpha_is_as_strong_as_the_background():
    assert rms(simulate().x - simulate({"distractors": {"alpha": None}}).x) == pytest.approx(10, rel=0.05)


def test_a_distractor_cannot_follow_the_class_with_one_waveform():
    with pytest.raises(xaibench.InputError, match=r"alpha\.follows_class needs one_of"):
        simulate({"distractors": {"alpha": {"follows_class": True}}})


@pytest.mark.parametrize(
    ("head", "differs"),
    [({}, False), ({"jitter": True, "jitter_mm": 0}, True), ({"jitter": True, "jitter_skull": 1}, True)],
)
def test_with_jitter_each_seed_has_a_head_of_its_own_at_the_same_snr(head, differs, tmp_path, monkeypatch):
    monkeypatch.setenv("XAIBENCH_CACHE", str(tmp_path))  # the first is made afresh, and must equal the second
    one, again, other = (simulate(head=SPHERE | head, seed=seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(one.x, again.x)
    first, second = (data.truth[0].max(axis=1) for data in (one, other))
    assert (np.abs(first - second).max() > 1e-3) == differs
    assert np.corrcoef(first, second)[0, 1] > 0.8
    assert rms(other.signal) == pytest.approx(rms(one.signal), rel=0.01)
    assert all(
        np.array_equal(a["loc"][:3], b["loc"][:3])
        for a, b in zip(one.info["chs"], other.info["chs"], strict=True)
    )
