"""Zeiler and Fergus, "Visualizing and understanding convolutional networks" (2014)."""

import itertools

import torch
from torch import Tensor

from xaibench.config import require
from xaibench.methods.passes import Passes
from xaibench.registry import method


@method("occlusion")
def occlusion(passes: Passes, channels: int = 1, samples: int = 25) -> Tensor:
    """Drop in the logit when a window of channels × time is set to zero (Zeiler and Fergus 2014)."""
    n_epochs, n_channels, n_times = passes.x.shape
    drops = passes.once(_drops, *window(passes.x, channels, samples))[torch.arange(n_epochs), passes.target]
    return drops[:, torch.arange(n_channels) // channels][..., torch.arange(n_times) // samples]


def window(x: Tensor, channels: int, samples: int) -> tuple[int, int]:
    require(channels >= 1 and samples >= 1, "Occlusion's channels and samples must be at least 1.")
    return min(channels, x.shape[1]), min(samples, x.shape[2])


def _drops(passes: Passes, channels: int, samples: int) -> Tensor:
    """(epochs, classes, windows across channels, windows across time)."""
    x, whole, drops = passes.x.clone(), passes.predict(passes.x), []
    rows, starts = range(0, x.shape[1], channels), range(0, x.shape[2], samples)
    for row, start in itertools.product(rows, starts):
        part = (..., slice(row, row + channels), slice(start, start + samples))
        x[part] = 0
        drops.append(whole - passes.predict(x))
        x[part] = passes.x[part]
    return torch.stack(drops, dim=-1).unflatten(-1, (len(rows), len(starts)))
