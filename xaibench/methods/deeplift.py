"""Shrikumar, Greenside and Kundaje, "Learning important features through propagating activation
differences" (2017). Δ is a value's difference from what it is for an input of zeros."""

from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from xaibench.errors import NotApplicable
from xaibench.methods.passes import Passes
from xaibench.registry import method
from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.steps import Run, Step
from xaibench.tracing.tape import Call

_EPSILON = 1e-10  # Captum's: below this Δ, the gradient stands in
_ROUNDING = 1e-3  # the share of the total |relevance| by which completeness may be missed


@method("deeplift", spectrum="sum")
def deeplift(passes: Passes, complete: bool = False) -> Tensor:
    """DeepLift with the rescale rule and a zero baseline (Shrikumar et al. 2017).

    As in Captum, a max-pool that follows an activation passes relevance as the gradient does, so the map
    sums only roughly to the logit's change. `complete` gives every maximum a rule under which it is exact.
    """
    network = passes.network
    network.tape.require_only(set(Kind) - {Kind.UNKNOWN}, "DeepLift")
    zeros = network.on_zeros(len(passes.x))
    maps = passes.x * passes.backward(partial(_rule, zeros, complete))
    if complete or all(call.kind is not Kind.MAXIMUM for call in network.tape.calls):
        require_complete(maps, passes.logits, zeros.output, passes.target)
    elif network.chain is None:  # the exact variant shows whether the other rules hold
        deeplift(passes, complete=True)
    return maps


def _rule(zeros: Run, complete: bool, step: Step, gradient: Tensor) -> Any:
    if step.kind in (Kind.SHAPE, Kind.AFFINE, Kind.UNKNOWN) or (
        pools_an_activation(step.call) and not complete
    ):
        return step.backward(gradient)
    reference = zeros.steps[step.call.key]
    if step.kind is Kind.MAXIMUM:
        return _maximum(step, reference, gradient, complete)
    if step.kind is Kind.PRODUCT:
        return _product(step, reference, gradient)
    return _rescale(step, reference, gradient)


def _rescale(step: Step, reference: Step, gradient: Tensor) -> Tensor:
    """A function of one value has the slope Δoutput / Δinput."""
    change = step.input - reference.input
    passed = (step.output - reference.output).div_(change).mul_(gradient)
    if change.abs_().amin() < _EPSILON:
        return torch.where(change < _EPSILON, step.backward(gradient), passed)
    return passed


def _product(step: Step, reference: Step, gradient: Tensor) -> tuple[Tensor, Tensor]:
    """Δ(ab) = Δa·b̄ + ā·Δb, with bars for the mean of epoch and reference. a / b is a times 1 / b."""
    (a, b), (a0, b0) = step.inputs, reference.inputs
    if step.call.name != "div":
        return step.backward(gradient, at=[(a + a0) / 2, (b + b0) / 2])
    to_a, to_b = gradient * (1 / b + 1 / b0) / 2, -gradient * (a + a0) / 2 / b / b0
    return to_a.sum_to_size(a.shape), to_b.sum_to_size(b.shape)


def _maximum(step: Step, reference: Step, gradient: Tensor, complete: bool) -> Tensor:
    """A rise goes to the epoch's winner, and a fall to the reference's."""
    x, x0, change = step.input, reference.input.expand_as(step.input), step.output - reference.output
    route = _unpooled if step.call.name in ops.MAX_POOLS and not complete else _to_winner
    shares = route(step, x, gradient * change.clamp(min=0)) + route(step, x0, gradient * change.clamp(max=0))
    return torch.where((x - x0).abs() < _EPSILON, 0, shares / (x - x0))


def _to_winner(step: Step, x: Tensor, relevance: Tensor) -> Tensor:
    if step.call.name == "amax" and isinstance(axis := step.call.argument(1, "dim"), int):
        winners = x.argmax(axis, keepdim=True)  # amax shares a tie; every other maximum gives it to the first
        return torch.zeros_like(x).scatter_(axis, winners, relevance.reshape(winners.shape))
    return step.backward(relevance, at=[x])


def _unpooled(step: Step, x: Tensor, relevance: Tensor) -> Tensor:
    """Captum's way: a value that wins in overlapping windows keeps the relevance of the last one only."""
    call, n_axes = step.call, int(step.call.name[-2])
    options = {name: value for name, value in call.kwargs.items() if name != "return_indices"}
    winners = getattr(functional, f"{call.name}_with_indices")(x, *call.args[1:6], **options)[1]
    flat = x.new_zeros(x.shape).flatten(-n_axes)
    return flat.scatter_(-1, winners.flatten(-n_axes), relevance.flatten(-n_axes)).view(x.shape)


def pools_an_activation(call: Call) -> bool:
    source = call.sources[0] if call.kind is Kind.MAXIMUM else None
    while source is not None and source.kind is Kind.SHAPE:
        source = source.sources[0]
    return source is not None and source.kind in ops.ACTIVATIONS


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
