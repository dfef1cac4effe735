import copy

import pytest
import torch
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional

import xaibench
from xaibench.tracing import fusion, fusion_kernels
from xaibench.tracing.fusion import Fused, find_fusions, fuse
from xaibench.tracing.tape import record

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")


class Net(nn.Module):
    """Written as users write EEGNet: its own forward, a `view`, and a constraint on the weights."""

    def __init__(self, between=lambda net, x: x):
        super().__init__()
        torch.manual_seed(0)
        self.temporal, self.norm = nn.Conv2d(1, 3, (1, 16), padding="same"), nn.BatchNorm2d(3)
        self.spatial, self.output = nn.Conv2d(3, 6, (5, 1), groups=3), nn.Linear(6 * 40, 2)
        self.between = between

    def forward(self, x):
        x = self.between(self, self.norm(self.temporal(x[:, None])))
        self.spatial.weight.data = torch.renorm(self.spatial.weight.data, 2, 0, 0.5)
        x = functional.elu(self.spatial(x), inplace=True)
        return self.output(x.view(x.size(0), -1))


class Turned(nn.Module):
    def forward(self, x):
        return x.transpose(2, 3)


def epochs(*shape, dtype=torch.float32):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(1)) + 0.5


def assert_equal_passes(fast, model, plain, x, tolerance):
    found = []
    for forward, holder in ((fast, model), (plain, plain)):
        inputs = x.clone().requires_grad_()
        output = forward(inputs)
        total = (output * epochs(*output.shape)).sum()
        found.append(
            (output, torch.autograd.grad(total, [inputs, *holder.parameters()]), holder.state_dict())
        )
    torch.testing.assert_close(*found, rtol=tolerance, atol=tolerance)


@st.composite
def fronts(draw):
    """Layers for epochs of the shape that comes with them."""

    def some(low, high):
        return draw(st.integers(low, high))

    def flag():
        return draw(st.booleans())

    def along(channels, time):
        return (time, channels) if is_turned else (channels, time)

    n_channels, n_times, groups, is_turned = some(1, 5), some(2, 70), some(1, 3), flag()
    n_taps, stride, dilation, filters = some(1, 40), some(1, 3), some(1, 3), groups * some(1, 3)
    before, after, inner = (some(0, 20), some(0, 20), some(0, 20)) if flag() else (0, 0, some(0, 20))
    is_same = stride == 1 and flag()
    assume(is_same or n_times + before + after + 2 * inner > dilation * (n_taps - 1))
    torch.manual_seed(some(0, 99))
    padding = "same" if is_same else along(0, inner)
    layers = [nn.Unflatten(1, (1, -1)), *[Turned()] * is_turned]
    if before or after:
        layers.append(nn.ZeroPad2d((0, 0, before, after) if is_turned else (before, after, 0, 0)))
    layers.append(
        nn.Conv2d(1, filters, along(1, n_taps), along(1, stride), padding, along(1, dilation), 1, flag())
    )
    if flag():
        momentum = draw(st.sampled_from([0.1, 0.9, None]))
        layers.append(nn.BatchNorm2d(filters, 1e-3, momentum, affine=flag(), track_running_stats=flag()))
        for values in (*layers[-1].parameters(), *layers[-1].buffers()):
            values.data += torch.rand(values.shape).to(values)
    spatial = (filters, groups * some(1, 3), along(n_channels, 1), along(1, some(1, 2)))
    layers.append(nn.Conv2d(*spatial, groups=groups, bias=flag()))
    return nn.Sequential(*layers).double().train(flag()), (n_channels, n_times)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(fronts())
def test_the_fused_front_has_the_plain_outputs_gradients_and_running_statistics(front):
    model, shape = front
    x, plain = epochs(4, *shape, dtype=torch.float64), copy.deepcopy(model)
    fast = fuse(model, x)
    assert isinstance(fast, Fused) and fast.starts
    for _ in range(2):
        assert_equal_passes(fast, model, plain, x, 1e-8)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(2, 5), st.integers(1, 30), st.integers(0, 30), *[st.integers(1, 3)] * 2, st.booleans())
def test_the_kernels_equal_pytorchs(n_rows, size, padding, stride, dilation, is_turned):
    def along(rows, time):
        return (time, rows) if is_turned else (rows, time)

    torch.manual_seed(0)
    convolution = nn.Conv2d(
        1, 3, along(n_rows, size), along(1, stride), along(0, padding), along(1, dilation)
    )
    pool = nn.AvgPool2d(along(1, 2 * stride + size), along(1, stride))
    depthwise = nn.Conv2d(2, 2 * dilation, along(n_rows, 1), along(1, stride), groups=2, bias=size > 9)
    later = nn.Conv2d(2, 4, along(1, size), along(1, stride), along(0, padding), along(1, dilation), 2)
    for layer, n_filters in ((convolution, 1), (depthwise, 2), (pool, 2), (later, 2)):
        layer.double()
        x = epochs(2, n_filters, *along(1 if layer is later else n_rows, 95), dtype=torch.float64)
        assert_equal_passes(Fused(layer, set(), fusion_kernels.KERNELS), layer, layer, x, 1e-9)


@pytest.mark.parametrize("p", [0.01, 0.25, 0.65])
def test_dropout_drops_its_share_independently_and_keeps_the_mean(p):
    torch.manual_seed(0)
    output = fusion_kernels.dropout(torch.ones(50, 7, 1, 999), p)
    dropped = (output == 0).flatten()[:-2].view(-1, 4).float()
    assert dropped.mean(dim=0).tolist() == pytest.approx([p] * 4, rel=0.1)
    assert torch.corrcoef(dropped.T).triu(1).abs().max() < 0.02
    assert output.mean().item() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("training", [True, False])
def test_a_users_own_eegnet_is_fused_and_never_makes_the_large_tensor(training):
    model, x = Net().train(training), epochs(6, 5, 40)
    plain, fast = copy.deepcopy(model), fuse(model, x)
    torch.testing.assert_close(model.state_dict(), plain.state_dict(), rtol=0, atol=0)
    assert_equal_passes(fast, model, plain, x, 1e-4)
    for forward, makes_it in ((fast, False), (plain, True)):
        saved = []
        with torch.autograd.graph.saved_tensors_hooks(lambda t, saved=saved: saved.append(t.shape), print):
            forward(x)
        assert ((6, 3, 5, 40) in saved) == makes_it


@pytest.mark.parametrize("name", ["EEGNet", "ShallowFBCSPNet", "Deep4Net"])
def test_braindecodes_models_take_the_fast_path(name):
    pytest.importorskip("braindecode")
    torch.manual_seed(0)
    model = xaibench.build_model(f"braindecode.{name}", 4, 450, 2, drop_prob=0.0).double()
    x, plain = epochs(3, 4, 450, dtype=torch.float64), copy.deepcopy(model)
    fast = fuse(model, x)
    assert isinstance(fast, Fused) and (fast.starts or name != "EEGNet")
    assert_equal_passes(fast, model, plain, x, 1e-7)


@pytest.mark.parametrize(
    "between", [lambda net, x: x.relu(), lambda net, x: x.relu_(), lambda net, x: x + x.mean()]
)
def test_anything_else_between_the_convolutions_prevents_fusing(between):
    model, x = Net(between).eval(), epochs(2, 5, 40)
    assert fuse(model, x) is model and not find_fusions(record(model, x))


def test_a_hook_still_sees_its_tensor():
    model = Net()
    model.norm.register_forward_hook(lambda *_: None)
    assert fuse(model, epochs(2, 5, 40)) is model


def test_a_model_that_leaves_the_recorded_path_is_still_right():
    model, x = Net(lambda net, x: x.tanh() if len(x) == 7 else x), epochs(7, 5, 40)
    plain, fast = copy.deepcopy(model), fuse(model, x)
    assert isinstance(fast, Fused)
    assert_equal_passes(fast, model, plain, x, 1e-4)


@pytest.mark.parametrize("fault", [None, "output", "gradient", "statistics"])
def test_the_probe_catches_a_wrong_formula(fault, monkeypatch):
    right = fusion.combine

    def wrong(x, temporal, norm, spatial):
        output = right(x, temporal, norm, spatial)(x)
        if fault == "statistics":
            norm.running_var.mul_(1.01)
        faults = {"output": output + 0.05, "gradient": 1.01 * output - 0.01 * output.detach()}
        return lambda x: faults.get(fault, output)

    monkeypatch.setattr(fusion, "combine", wrong)
    model = Net()
    assert (fuse(model, epochs(2, 5, 40)) is model) == (fault is not None)


def test_a_large_offset_does_not_cancel_the_variance():
    torch.manual_seed(0)
    layers = nn.Conv2d(1, 2, (1, 8)), nn.BatchNorm2d(2, momentum=1), nn.Conv2d(2, 2, (5, 1), groups=2)
    model, x = nn.Sequential(nn.Unflatten(1, (1, -1)), *layers), epochs(8, 5, 60)
    plain, fast = copy.deepcopy(model).double(), fuse(model, x)
    assert isinstance(fast, Fused)
    fast(x + 3000), plain(x.double() + 3000)
    torch.testing.assert_close(model[2].running_var, plain[2].running_var.float(), rtol=1e-3, atol=0)


@pytest.mark.parametrize("name", ["eegnet", "shallow_convnet", "deep_convnet"])
def test_a_fusion_stands_for_its_calls(name):
    torch.manual_seed(0)
    model, x = xaibench.build_model(name, 4, 120, 2).eval(), epochs(3, 4, 120)
    (found,) = find_fusions(record(model, x))
    layers = model[1 : 1 + len(found.calls)]
    assert layers[-1] is model.spatial
    torch.testing.assert_close(found(x[:, None]), layers(x[:, None]))
