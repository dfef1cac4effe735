import pytest
import torch
from torch import nn

import xaibench
from xaibench import InputError, build_model
from xaibench.models.mixconv import SimAM

NAMES = [
    "generic_cnn",
    "balance_cnn",
    "eegnet",
    "shallow_convnet",
    "deep_convnet",
    "mixconv_simam",
    "conformer",
]


def count(model):
    return sum(weight.numel() for weight in model.parameters())


@pytest.mark.parametrize(
    ("name", "shape", "options", "published"),
    [
        # Lawhern et al. 2018, for their P300 data: 64 channels, 128 samples.
        ("eegnet", (64, 128), {}, 2258),
        ("eegnet", (64, 128), {"filters": 4}, 1066),
        ("deep_convnet", (64, 128), {}, 174_127),
        ("shallow_convnet", (64, 128), {"kernel": 13, "pool": 35, "stride": 7}, 104_002),
        # Jalilpour and Müller-Putz, tables 1 and 3.
        ("mixconv_simam", (128, 96), {}, 2727),
        ("mixconv_simam", (63, 96), {}, 1752),
    ],
)
def test_parameter_counts_are_the_published_ones(name, shape, options, published):
    assert count(build_model(name, *shape, 2, **options)) == published


def weight_shapes(model):
    return [tuple(weight.shape) for weight in model.parameters() if weight.ndim > 1]


def test_the_dissertations_networks_have_its_layers():
    temporal = [(32, 1, 1, 5), *[(32, 32, 1, 5)] * 4]
    assert weight_shapes(build_model("generic_cnn", 62, 250, 4)) == [
        *temporal,
        (32, 32, 62, 1),
        (32, 480),
        (4, 32),
    ]
    temporal = [(8, 1, 1, 3), *[(8, 8, 1, 3)] * 4]
    assert weight_shapes(build_model("balance_cnn", 60, 50, 2)) == [*temporal, (16, 8 * 60 * 12), (2, 16)]


def test_the_generic_cnn_can_go_without_padding_and_keep_pytorchs_initialisation():
    model = build_model("generic_cnn", 62, 250, 4, padding=False, init="default")
    assert weight_shapes(model)[-2] == (32, 32 * 7)  # 246, 119, 55, 23 and 7 samples leave the convolutions
    assert model.dense.bias.any() and not build_model("generic_cnn", 4, 50, 4).dense.bias.any()


def test_simam_weights_by_the_papers_energy():
    x = torch.randn(2, 3, 4, 5)
    mean, variance = x.mean((2, 3), keepdim=True), x.var((2, 3), correction=0, keepdim=True)
    energy = 4 * (variance + 1e-4) / ((x - mean) ** 2 + 2 * variance + 2e-4)
    torch.testing.assert_close(SimAM()(x), torch.sigmoid(1 / energy) * x)


@pytest.mark.parametrize("name", NAMES)
def test_every_model_gives_one_logit_a_class_whatever_the_case_of_its_name(name):
    assert build_model(name.upper(), n_channels=3, n_times=201, n_classes=5)(
        torch.randn(2, 3, 201)
    ).shape == (2, 5)


def test_balance_cnn_takes_any_shape():
    assert build_model("balance_cnn", 1, 2, 2)(torch.randn(3, 1, 2)).shape == (3, 2)


def linear(channels, samples, classes):
    return nn.Sequential(nn.Flatten(), nn.Linear(channels * samples, classes))


@pytest.mark.parametrize(
    "factory",
    [
        linear,
        lambda n_classes, n_times, n_channels: linear(n_channels, n_times, n_classes),
        lambda n_chans=None, n_outputs=None, n_times=None: linear(n_chans, n_times, n_outputs),
        lambda **sizes: linear(sizes["n_channels"], sizes["n_times"], sizes["n_classes"]),
        lambda n_classes: nn.Sequential(nn.Flatten(), nn.LazyLinear(n_classes)),
    ],
)
def test_a_factory_gets_the_sizes_under_its_own_names(factory):
    assert weight_shapes(build_model(factory, 3, 10, 4)) == [(4, 30)]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("generic_cn", {}, "nearest valid choice is 'generic_cnn'"),
        ("eegnet", {"filtres": 3}, "nearest valid choice is 'filters'"),
        ("deep_convnet", {}, "40 samples are too few"),
        ("generic_cnn", {"padding": False}, "40 samples are too few"),
        ("no.such.Net", {}, "cannot be imported"),
        (lambda c, t, k: linear(c, t, k + 1), {}, r"must return \(2, 3\) logits"),
        (lambda c, t, k: linear(c + 1, t, k), {}, "fails for input"),
        (lambda c, t, k: None, {}, "not a torch.nn.Module"),
        (linear(4, 40, 3), {}, "makes a fresh network"),
    ],
)
def test_a_model_that_cannot_run_is_refused_with_its_cause(model, options, message):
    with pytest.raises(InputError, match=message):
        build_model(model, 4, 40, 3, **options)


def test_braindecodes_models_work_by_name():
    pytest.importorskip("braindecode", reason="braindecode is optional")
    model = build_model("braindecode.EEGNet", 8, 250, 3, sfreq=250)
    x = torch.randn(2, 8, 250)
    maps = xaibench.explain(model, x, 1, ["deeplift", "gradcam"])
    change = model.eval()(x)[:, 1] - model(0 * x)[:, 1]
    torch.testing.assert_close(maps["deeplift"].sum(dim=(1, 2)), change, rtol=1e-3, atol=1e-3)
