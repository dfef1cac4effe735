"""Bach et al., "On pixel-wise explanations for non-linear classifier decisions by layer-wise relevance
propagation" (2015), written as the input times a changed gradient (Ancona et al. 2018)."""

from functools import partial

import torch
from torch import Tensor

from xaibench.methods.passes import Passes
from xaibench.registry import method
from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.steps import Step

EPSILON = 1e-9  # Captum's default. It only keeps 0 / 0 away, so affine calls can pass the plain gradient


@method("lrp", spectrum="sum")
def lrp(passes: Passes, epsilon: float = EPSILON) -> Tensor:
    """Layer-wise relevance propagation with the ε rule (Bach et al. 2015)."""
    tape = passes.network.tape
    tape.require_only(set(Kind) - {Kind.PRODUCT, Kind.UNKNOWN}, "LRP")
    if epsilon != EPSILON:
        return passes.x * passes.backward(partial(_rule, epsilon), lambda call: call.kind is Kind.AFFINE)
    if all(call.name == "relu" for call in tape.calls if call.kind in ops.ACTIVATIONS):
        return passes.x * passes.gradient()
    return passes.x * passes.backward(partial(_rule, epsilon))


def _rule(epsilon: float, step: Step, gradient: Tensor) -> Tensor:
    if step.kind in ops.ACTIVATIONS:  # relevance passes unchanged
        return gradient * step.output / _away_from_zero(step.input, EPSILON)
    if epsilon != EPSILON and step.kind is not Kind.SHAPE:
        gradient = gradient * (z := step.output) / _away_from_zero(z, epsilon)
    return step.backward(gradient)


def _away_from_zero(z: Tensor, epsilon: float) -> Tensor:
    return z + torch.where(z < 0, -1, 1) * epsilon
