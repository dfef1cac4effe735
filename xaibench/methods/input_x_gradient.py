"""Shrikumar et al., "Not just a black box: learning important features through propagating activation
differences" (2016)."""

from torch import Tensor

from xaibench.methods.passes import Passes
from xaibench.registry import method


@method("input_x_gradient", spectrum="sum")
def input_x_gradient(passes: Passes) -> Tensor:
    """Input times gradient (Shrikumar et al. 2016)."""
    return passes.x * passes.gradient()
