"""DeepLift and LRP through what the libraries have no rule for."""

import pytest
import torch
from torch import nn
from torch.nn import functional as F

import xaibench
from xaibench.models.pipeline_layers import matrix_log
from xaibench.tracing.ops import Kind
from xaibench.tracing.steps import ModelRun

C, T, E, K = 3, 8, 4, 2
X = torch.randn(3, C, T, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
Y = torch.arange(3) % K
CAUSAL = torch.ones(T, T, dtype=torch.bool).tril()


class Net(nn.Module):
    """`body(core, h)` on tokens h of (batch, time, features), between two linear layers."""

    def __init__(self, body, core=nn.Identity, bias=True):
        super().__init__()
        torch.manual_seed(0)
        self.body, self.embed, self.out = body, nn.Linear(C, E, bias), nn.LazyLinear(K, bias)
        self.core = core()
        self.double().eval()
        torch.manual_seed(1)
        self(X)
        for weight in self.core.parameters():
            weight.data += 0.3 * torch.randn_like(weight)

    def forward(self, x):
        return self.out(self.body(self.core, self.embed(x.mT)).flatten(1))


def explain(model, method, **options):
    return next(iter(xaibench.explain(model, X, Y, [method], **options).values()))


def logit(model, x=X):
    return model(x)[range(len(X)), Y]


def times_gradient(model):
    x = X.clone().requires_grad_()
    return X * torch.autograd.grad(logit(model, x).sum(), x)[0]


def called(core, h):
    return core(h)


def on_time(core, h):
    return core(h.mT)


def with_states(core, h):
    outputs, last = core(h)
    return torch.cat([outputs.flatten(1), (last[1] if isinstance(last, tuple) else last)[-1]], 1)


def written_out(core, h):
    return (h @ h.flip(2).mT / 2).masked_fill(~CAUSAL, -torch.inf).softmax(-1) @ h


def spectrogram(core, h):
    return (
        torch.stft(h.mT.flatten(0, 1), 4, 2, window=torch.hann_window(4), return_complex=True)
        .abs()
        .reshape(len(h), -1)
    )


def filled(core, h):
    buffer = torch.zeros(len(h), 2, T, E, dtype=h.dtype)
    buffer[:, 0] = h.tanh()
    buffer[:, 1].copy_(h).relu_()
    return buffer


FUSED = {
    "layer norm": (called, lambda: nn.LayerNorm((T, E))),
    "RMS norm": (called, lambda: nn.RMSNorm(E)),
    "group norm": (on_time, lambda: nn.GroupNorm(2, E)),
    "instance norm": (on_time, lambda: nn.InstanceNorm1d(E, affine=True)),
    "local response norm": (on_time, lambda: nn.LocalResponseNorm(2, alpha=1)),
    "normalize": (lambda _, h: F.normalize(h, dim=2),),
    "norm": (lambda _, h: h.norm(dim=1) + torch.linalg.vector_norm(h, 1, 1),),
    "variance": (lambda _, h: h.var(axis=1, unbiased=False) + torch.std(h, dim=1, correction=2),),
    "mean and SD": (lambda _, h: torch.cat(torch.std_mean(h, 1, keepdim=True), 1),),
    "cosine": (lambda _, h: F.cosine_similarity(h, h.flip(1), 2),),
    "maximum": (lambda _, h: torch.max(h, h.flip(1)) + h.amin(1, keepdim=True),),
    "GLU": (called, nn.GLU),
    "log-softmax": (lambda _, h: F.log_softmax(h, 1),),
    "attention": (lambda _, h: F.scaled_dot_product_attention(h, h.flip(2), h, is_causal=True),),
    "multi-head": (
        lambda core, h: core(h, h.flip(1), h, attn_mask=~CAUSAL)[0],
        lambda: nn.MultiheadAttention(E, 2, batch_first=True),
    ),
    "transformer": (
        lambda core, h: core(h.transpose(0, 1)).transpose(0, 1),
        lambda: nn.TransformerEncoderLayer(E, 2, 8, activation="gelu"),
    ),
    "GRU": (with_states, lambda: nn.GRU(E, 3, 2, batch_first=True, bidirectional=True)),
    "LSTM": (with_states, lambda: nn.LSTM(E, 3, 2, batch_first=True, bidirectional=True)),
    "projected LSTM": (with_states, lambda: nn.LSTM(E, 3, bias=False, batch_first=True, proj_size=2)),
    "RNN": (with_states, lambda: nn.RNN(E, 3, batch_first=True)),
    "GRU cell": (lambda core, h: core(h[:, 1], core(h[:, 0])), lambda: nn.GRUCell(E, 3)),
    "LSTM cell": (lambda core, h: core(h[:, 1], core(h[:, 0]))[0], lambda: nn.LSTMCell(E, 3, bias=False)),
    "STFT": (spectrogram,),
}
OTHERS = {
    "attention, written out": (written_out,),
    "FFT filter": (
        lambda _, h: torch.fft.irfft(torch.fft.rfft(h, dim=1) * torch.arange(5)[:, None] * 1j, dim=1),
    ),
    "phase": (lambda _, h: torch.fft.rfft(h, dim=1)[:, 1:-1].angle(),),
    "cross-spectrum": (lambda _, h: ((z := torch.fft.rfft(h, dim=1)) * z.flip(2).conj()).imag,),
    "tangent space": (lambda _, h: matrix_log(h.mT @ h + 0.1 * torch.eye(E)),),
    "a buffer": (filled,),
    "a max-pool too": (lambda core, h: core(F.max_pool1d(h.relu().mT, 3, 2).mT), lambda: nn.LayerNorm(E)),
}


@pytest.mark.parametrize("name", FUSED)
def test_a_spelled_out_operation_has_pytorchs_values_and_gradients(name):
    run = ModelRun(Net(*FUSED[name]).requires_grad_(False), [X])
    steps = [step for step in run.steps.values() if step.kind is Kind.COMPOSITE]
    for step in steps:
        inside = step.opened("this test")
        torch.testing.assert_close(inside.output, step.output)
    assert steps

    def opening(step, gradient):
        if step.kind is Kind.COMPOSITE:
            return step.opened("this test").backward(gradient, opening)
        return step.backward(gradient)

    gradient = run.backward(F.one_hot(Y).double(), opening)
    torch.testing.assert_close(X * gradient, times_gradient(Net(*FUSED[name])))


@pytest.mark.parametrize("name", FUSED | OTHERS)
def test_deeplift_sums_to_the_change_in_the_logit_and_lrp_applies(name):
    model = Net(*(FUSED | OTHERS)[name])
    maps = xaibench.explain(
        model, X, Y, ["deeplift", "lrp", "input_x_gradient", {"name": "lrp", "epsilon": 1e-8}]
    )
    torch.testing.assert_close(maps["deeplift"].sum(dim=(1, 2)), logit(model) - logit(model, 0 * X))
    torch.testing.assert_close(maps["input_x_gradient"], times_gradient(model))
    torch.testing.assert_close(maps["lrp"], maps["lrp(epsilon=1e-08)"], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(
    "name", ["RMS norm", "normalize", "variance", "GLU", "projected LSTM", "LSTM cell", "STFT"]
)
def test_lrp_conserves_the_logit_where_no_bias_absorbs_it(name):
    model = Net(*FUSED[name], bias=False)
    torch.testing.assert_close(explain(model, "lrp").sum(dim=(1, 2)), logit(model), rtol=1e-5, atol=1e-6)


def half(z):
    return (z + z.detach()) / 2


def test_lrp_follows_attnlrp_through_norm_and_attention():
    def fused(_, h):
        h = F.layer_norm(h, [E])
        return F.scaled_dot_product_attention(h, h.flip(2), h)

    def by_the_paper(_, h):
        h = (h - h.mean(2, keepdim=True)) / (h.var(2, correction=0, keepdim=True) + 1e-5).sqrt().detach()
        return half(half(h @ h.flip(2).mT / 2).softmax(-1) @ h)

    torch.testing.assert_close(explain(Net(fused), "lrp"), times_gradient(Net(by_the_paper)))


def test_lrp_follows_arras_through_a_gru():
    def by_the_paper(core, tokens):
        h = tokens.new_zeros(len(tokens), 3)
        for token in tokens.unbind(1):
            r_x, z_x, n_x = F.linear(token, core.weight_ih_l0, core.bias_ih_l0).chunk(3, 1)
            r_h, z_h, n_h = F.linear(h, core.weight_hh_l0, core.bias_hh_l0).chunk(3, 1)
            z, n = (z_x + z_h).sigmoid().detach(), n_x + (r_x + r_h).sigmoid().detach() * n_h
            h = (1 - z) * n * (n.tanh() / n).detach() + z * h
        return h

    def gru():
        return nn.GRU(E, 3, batch_first=True)

    maps = explain(Net(lambda core, h: core(h)[0][:, -1], gru), "lrp")
    torch.testing.assert_close(maps, times_gradient(Net(by_the_paper, gru)), rtol=1e-5, atol=1e-7)


SPELLINGS = {
    "attention": (FUSED["attention"][0], written_out),
    "norm by division": (
        lambda _, h: F.rms_norm(h, [E], eps=1e-5),
        lambda _, h: h / (h.pow(2).mean(2, True) + 1e-5) ** 0.5,
    ),
    "norm on the left": (
        lambda _, h: F.rms_norm(h, [E], eps=1e-5),
        lambda _, h: 1 / (h.pow(2).mean(2, True) + 1e-5).sqrt() * h,
    ),
    "GLU": (lambda _, h: F.glu(h), lambda _, h: h[..., 2:].sigmoid() * h[..., :2]),
}


@pytest.mark.parametrize("method", ["deeplift", "lrp"])
@pytest.mark.parametrize("name", SPELLINGS)
def test_an_operation_gets_the_same_map_fused_or_written_out(name, method):
    fused, written = (Net(body) for body in SPELLINGS[name])
    torch.testing.assert_close(explain(written, method), explain(fused, method), rtol=1e-5, atol=1e-7)
    if method == "deeplift" and name != "attention":
        torch.testing.assert_close(explain(written, method, backend="reference"), explain(fused, method))


def test_deeplift_does_not_blow_up_where_the_baseline_has_no_variance():
    model = Net(lambda _, h: F.layer_norm(h, [T, E]), bias=False)
    assert explain(model, "deeplift").abs().sum() < 3 * explain(model, "lrp").abs().sum()


@pytest.mark.parametrize(
    ("body", "name"),
    [
        (lambda _, h: h.sort(1).values, "sort"),
        (lambda _, h: torch.linalg.norm(h, 2, (1, 2))[:, None], "linalg_norm"),
    ],
)
def test_an_operation_without_a_rule_is_named(body, name):
    for method in ("deeplift", "lrp"):
        with pytest.raises(xaibench.NotApplicable, match=f"no rule for .*'{name}'"):
            explain(Net(body), method)
