"""From feature maps to a map of the input, as pytorch-grad-cam does it. The constant is its own."""

import torch
from torch import Tensor
from torch.nn import functional


def weighted_sum(features: Tensor, weights: Tensor) -> Tensor:
    """(epochs, filters, channels, time) and (epochs, filters) to (epochs, channels, time)."""
    return (weights[:, None] @ features.flatten(2)).view(-1, *features.shape[2:])


def resized(cam: Tensor, x: Tensor) -> Tensor:
    return functional.interpolate(cam[:, None], x.shape[1:], mode="bilinear")[:, 0]


def unit_range(maps: Tensor) -> Tensor:
    maps = maps - maps.amin(dim=(1, 2), keepdim=True)
    return maps / (1e-7 + maps.amax(dim=(1, 2), keepdim=True))


def heatmap(x: Tensor, *cams: Tensor) -> Tensor:
    """The mean of the layers' positive parts, each scaled to 0..1 and to the size of `x`."""
    return unit_range(torch.stack([resized(unit_range(cam.relu()), x) for cam in cams]).mean(dim=0))
