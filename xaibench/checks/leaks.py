"""Does a plugin read the other epochs of its batch? With their targets, those are labelled epochs."""

from collections.abc import Callable

import torch
from torch import Tensor

from xaibench.methods.explainer import Outcomes

_TOLERANCE = 1e-2  # in standard deviations of the map


def reading_the_batch(explain: Callable[[Tensor], Outcomes], x: Tensor, maps: Outcomes) -> set[str]:
    """The methods whose `maps` of the first epochs of `x` change when the rest of `x` does."""
    n_kept = max(1, len(x) // 4)
    others = x[torch.arange(len(x) - n_kept) % n_kept].roll(x.shape[-1] // 3, dims=-1)
    readers = set()
    for label, again in explain(torch.cat([x[:n_kept], others])).items():
        if isinstance(first := maps[label], Tensor) and (
            not isinstance(again, Tensor) or _change(first[:n_kept], again[:n_kept]) > _TOLERANCE
        ):
            readers.add(label)
    return readers


def _change(before: Tensor, after: Tensor) -> float:
    """Beyond a change of offset and scale, as when a batch is normalised as a whole."""
    rows = torch.stack([before, after]).flatten(2).double()
    first, second = ((rows - rows.mean(2, keepdim=True)) / rows.std(2, keepdim=True)).nan_to_num()
    return (first - second).abs().amax(dim=1).median().item()
