"""Bach et al., "On pixel-wise explanations for non-linear classifier decisions by layer-wise relevance
propagation" (2015)."""

from captum import attr
from captum.attr._utils.lrp_rules import EpsilonRule, IdentityRule
from torch import Tensor, nn

from xaibench.registry import method
from xaibench.tracing.ops import Kind
from xaibench.tracing.rewire import Rewired, Site
from xaibench.tracing.tape import Call, record

EPSILON = 1e-9  # Captum's default


@method("lrp", spectrum="sum")
def lrp(model: nn.Module, x: Tensor, target: Tensor, epsilon: float = EPSILON) -> Tensor:
    """Layer-wise relevance propagation with the ε rule (Bach et al. 2015)."""
    tape = record(model, x)
    tape.require_only(set(Kind) - {Kind.PRODUCT, Kind.UNKNOWN}, "LRP")
    sites: dict[Call, nn.Module] = {}
    for call in tape.calls:
        if call.kind is not Kind.SHAPE:
            sites[call] = site = Site()
            is_activation = call.kind in (Kind.RECTIFIER, Kind.ELEMENTWISE)
            site.rule = IdentityRule() if is_activation else EpsilonRule(epsilon)  # type: ignore[assignment]
    return attr.LRP(Rewired(model, tape, sites)).attribute(x, target=target)
