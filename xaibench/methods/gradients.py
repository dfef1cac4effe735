"""The gradient, and the two methods that change how it passes a rectifier."""

from captum import attr
from torch import Tensor, nn

from xaibench.errors import NotApplicable
from xaibench.registry import method
from xaibench.tracing.ops import Kind
from xaibench.tracing.rewire import Rewired, Site
from xaibench.tracing.tape import Call, Tape, record


@method("saliency", spectrum="modulus")
def saliency(model: nn.Module, x: Tensor, target: Tensor) -> Tensor:
    """Absolute gradient (Simonyan et al. 2014)."""
    return attr.Saliency(lambda x: model(x.clone())).attribute(x, target=target)


@method("deconvolution", spectrum="modulus")
def deconvolution(model: nn.Module, x: Tensor, target: Tensor) -> Tensor:
    """Gradient with each rectifier's slope replaced by a ReLU (Zeiler and Fergus 2014)."""
    tape = record(model, x)
    gated = Rewired(model, tape, rectifier_gates(tape, "deconvolution", keep_slope=False))
    return attr.Deconvolution(gated).attribute(x, target=target)


@method("guided_backprop", spectrum="modulus")
def guided_backprop(model: nn.Module, x: Tensor, target: Tensor) -> Tensor:
    """Gradient whose negative part is dropped at each rectifier (Springenberg et al. 2015)."""
    tape = record(model, x)
    gated = Rewired(model, tape, rectifier_gates(tape, "guided backprop", keep_slope=True))
    return attr.GuidedBackprop(gated).attribute(x, target=target)


@method("input_x_gradient", spectrum="sum")
def input_x_gradient(model: nn.Module, x: Tensor, target: Tensor) -> Tensor:
    """Input times gradient (Shrikumar et al. 2016)."""
    return attr.InputXGradient(lambda x: model(x.clone())).attribute(x, target=target)


def rectifier_gates(tape: Tape, name: str, keep_slope: bool) -> dict[Call, nn.Module]:
    require_rectifiers(tape, name)
    return {call: _Gate(keep_slope) for call in tape.calls if call.kind is Kind.RECTIFIER}


def require_rectifiers(tape: Tape, name: str) -> None:
    if any(call.name in ("hidden", "rnn_relu", "where", "gt", "ge", "lt", "le") for call in tape.calls):
        raise NotApplicable(f"{name} cannot reach rectifiers that are compiled, fused or written as masks")
    if not any(call.kind is Kind.RECTIFIER for call in tape.calls):
        raise NotApplicable(f"the model has no rectifier (ReLU, ELU, ...), so {name} would be the gradient")


class _Gate(Site):
    """Any rectifier, as an `nn.ReLU` for Captum to hook: one that is always open and adds exactly zero."""

    def __init__(self, keep_slope: bool) -> None:
        super().__init__()
        self.keep_slope = keep_slope
        self.relu = nn.ReLU()

    def forward(self, *inputs: Tensor) -> Tensor:
        output = self.operation(*inputs)
        carrier = output if self.keep_slope else inputs[0]
        return output.detach() + (self.relu(carrier - carrier.detach() + 1) - 1)
