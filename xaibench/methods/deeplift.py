"""Shrikumar, Greenside and Kundaje, "Learning important features through propagating activation
differences" (2017).

Captum runs epochs and references as one batch, so the rules here get both: first half, second half.
"""

from typing import Any

import torch
from captum.attr import DeepLift
from captum.attr._core.deep_lift import SUPPORTED_NON_LINEAR, nonlinear
from torch import Tensor, nn

from xaibench.errors import NotApplicable
from xaibench.registry import method
from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.rewire import Rewired, Site
from xaibench.tracing.tape import Call, record

EPSILON = 1e-10  # Captum's: below this difference from the reference, the gradient stands in
_ROUNDING = 1e-3  # the share of the total |relevance| by which completeness may be missed


@method("deeplift", spectrum="sum")
def deeplift(model: nn.Module, x: Tensor, target: Tensor, complete: bool = False) -> Tensor:
    """DeepLift with the rescale rule and a zero baseline (Shrikumar et al. 2017).

    As in Captum, a max-pool that follows an activation passes relevance as the gradient does, so the map
    sums only roughly to the logit's change. `complete` gives every maximum a rule under which it is exact.
    """
    tape = record(model, x)
    tape.require_only(set(Kind) - {Kind.UNKNOWN}, "DeepLift")
    nonlinear_calls = [call for call in tape.calls if call.kind not in (Kind.SHAPE, Kind.AFFINE)]
    calls = [call for call in nonlinear_calls if complete or not pools_an_activation(call)]
    sites = {call: _site_for(call, complete) for call in calls}
    maps = DeepLift(Rewired(model, tape, sites)).attribute(x, target=target).detach()
    if complete or all(call.kind is not Kind.MAXIMUM for call in tape.calls):
        with torch.no_grad():
            require_complete(maps, model(x.clone()), model(torch.zeros_like(x)), target)
    else:  # the exact variant shows whether the other rules hold
        deeplift(model, x[:2].detach(), target[:2], complete=True)
    return maps


def pools_an_activation(call: Call) -> bool:
    source = call.sources[0] if call.kind is Kind.MAXIMUM else None
    while source is not None and source.kind is Kind.SHAPE:
        source = source.sources[0]
    return source is not None and source.kind in (Kind.RECTIFIER, Kind.ELEMENTWISE)


def require_complete(maps: Tensor, logits: Tensor, reference: Tensor, target: Tensor) -> None:
    """A right DeepLift map sums to the logit's difference from the reference's."""
    if not reference.isfinite().all():
        raise NotApplicable("the model is not defined on an input of zeros, which is DeepLift's baseline")
    logit, base = (
        values.expand_as(logits).gather(1, target[:, None])[:, 0] for values in (logits, reference)
    )
    allowed = _ROUNDING * maps.abs().sum(dim=(1, 2))
    missed = (maps.sum(dim=(1, 2)) - (logit - base)).abs()
    if not (missed <= allowed + 1e-5 * (logit.abs() + base.abs() + 0.1)).all():
        raise NotApplicable(
            f"DeepLift's map misses the logit's difference from the baseline by {missed.max():.2g}, "
            "so its rules do not hold for this model"
        )


class _Rescale(Site):
    """Any function of one value."""


class _Maximum(Site):
    """Any maximum: pooling, global, adaptive or along an axis."""

    def __init__(self, call: Call) -> None:
        super().__init__()
        self.axis = call.argument(1, "dim") if call.name == "amax" else None

    def forward(self, *inputs: Tensor) -> Tensor:
        output = self.operation(*inputs)
        if isinstance(self.axis, int):  # amax shares a tie; every other maximum gives it to the first
            return inputs[0].max(dim=self.axis).values.reshape(output.shape)
        return output


def _maximum_rule(
    site: _Maximum, inputs: Tensor, outputs: Tensor, grad_input: Tensor, grad_output: Tensor, eps: float
) -> Tensor:
    """A rise goes to the epoch's winner, and a fall to the reference's."""
    (x, reference), change = inputs.chunk(2), torch.sub(*outputs.chunk(2))
    gradient, route = grad_output.chunk(2)[0], torch.autograd.functional.vjp
    rise: Any = route(site.forward, x, gradient * change.clamp(min=0))[1]
    fall: Any = route(site.forward, reference, gradient * change.clamp(max=0))[1]
    return torch.cat(2 * [torch.where((x - reference).abs() < eps, 0, (rise + fall) / (x - reference))])


class _Product(Site):
    """Δ(ab) = Δa·b̄ + ā·Δb, with bars for the mean of epoch and reference (Shrikumar et al. 2016)."""

    def __init__(self, divides: bool) -> None:
        super().__init__()
        self.reciprocal = _Rescale() if divides else None
        if self.reciprocal is not None:
            self.reciprocal.operation = torch.reciprocal

    def forward(self, *inputs: Tensor) -> Tensor:
        a, b = inputs[0], inputs[1] if self.reciprocal is None else self.reciprocal(inputs[1])
        mean_a, mean_b = ((factor + factor.roll(len(factor) // 2, 0)).detach() / 2 for factor in (a, b))
        return self.operation(*inputs).detach() + (a - a.detach()) * mean_b + mean_a * (b - b.detach())


SUPPORTED_NON_LINEAR.update({_Rescale: nonlinear, _Maximum: _maximum_rule})


def _site_for(call: Call, complete: bool) -> nn.Module:
    if call.name in ops.MAX_POOLS and not complete:  # Captum's rule loses relevance where windows overlap
        pool = {"1d": nn.MaxPool1d, "2d": nn.MaxPool2d, "3d": nn.MaxPool3d}[call.name[-2:]]
        return pool(
            call.argument(1, "kernel_size"),
            call.argument(2, "stride") or None,
            call.argument(3, "padding", 0),
            call.argument(4, "dilation", 1),
            ceil_mode=call.argument(5, "ceil_mode", False),
        )
    if call.kind is Kind.MAXIMUM:
        return _Maximum(call)
    return _Product(divides=call.name == "div") if call.kind is Kind.PRODUCT else _Rescale()
