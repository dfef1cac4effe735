"""Chattopadhay et al., "Grad-CAM++: generalized gradient-based visual explanations for deep convolutional
networks" (2018)."""

from torch import Tensor

from xaibench.methods.images import heatmap, weighted_sum
from xaibench.methods.passes import Passes
from xaibench.registry import method


@method("gradcam_pp")
def gradcam_pp(passes: Passes, layer: str | None = None) -> Tensor:
    """GradCAM++: feature maps weighted by their positive gradients (Chattopadhay et al. 2018)."""
    last = passes.layers(layer)[-1]
    activation, g = passes.activation(last), passes.gradient(last).relu()
    cubed = g**3
    alpha_g = cubed / (2 * g**2 + activation.sum(dim=(2, 3), keepdim=True) * cubed + 1e-6)
    return heatmap(passes.x, weighted_sum(activation, alpha_g.sum(dim=(2, 3))))
