"""A temporal convolution, a batch norm and a spatial convolution, without the tensor between them.

All three are linear once the norm's statistics are known, and those follow from the input's moments.
"""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional

from xaibench.tracing.fusion_kernels import Convolution, Filter

_BLOCK = 32  # samples of the Gram matrix's band that one product fills
_LEAST_GAIN = 1e-3  # a filter that passes less of the input's power needs its variance in double precision


@dataclass(frozen=True)
class Norm:
    """The arguments of `functional.batch_norm`, after its input."""

    running_mean: Tensor | None
    running_var: Tensor | None
    weight: Tensor | None = None
    bias: Tensor | None = None
    training: bool = False
    momentum: float = 0.1
    eps: float = 1e-5


def combine(
    x: Tensor, temporal: Convolution, norm: Norm | None, spatial: Convolution
) -> Callable[[Tensor], Tensor]:
    """The three as one function from (batch, channels, time) to (batch, filters, 1, time).

    A norm that is training takes its statistics from the batch `x`, and updates its running ones.
    """
    filters, stride, padding = temporal.taps[:, 0, 0], temporal.stride[1], temporal.padding[1]
    offset = temporal.bias
    if norm is not None:
        gain, offset = _as_affine(norm, x, filters, offset, stride, padding)
        filters = filters * gain[:, None]
    mixing = spatial.weight[..., 0].unflatten(0, (spatial.groups, -1))  # groups, outputs, filters, channels
    filters, bias = filters.unflatten(0, (spatial.groups, -1)), spatial.bias
    if offset is not None:
        passed_on = (mixing.sum(dim=3) * offset.view(spatial.groups, 1, -1)).sum(dim=2).flatten()
        bias = passed_on if bias is None else bias + passed_on
    stride *= spatial.stride[1]
    if mixing.shape[2] > 1:
        kernel = (mixing.mT.flatten(1, 2) @ filters).view(-1, x.shape[1], filters.shape[-1])
        return Filter(kernel, bias, stride, padding)
    # Depthwise: mix the channels first, and filter only what is left.
    each = Filter(filters.expand(-1, mixing.shape[1], -1).flatten(0, 1), bias, stride, padding)
    mixing = mixing.reshape(1, -1, x.shape[1])
    return lambda epochs: each(torch.bmm(mixing.expand(len(epochs), -1, -1), epochs))


def _as_affine(
    norm: Norm, x: Tensor, filters: Tensor, bias: Tensor | None, stride: int, padding: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    """The gain and the offset that the bias and the norm together apply to each filter's output."""
    if norm.training:
        mean, variance, count = _moments(x, filters, stride, padding, norm.eps)
        mean = mean if bias is None else mean + bias
        with torch.no_grad():
            if norm.running_mean is not None and norm.running_var is not None:
                norm.running_mean.lerp_(mean, norm.momentum)
                norm.running_var.lerp_(variance * (count / (count - 1)), norm.momentum)
    else:
        assert norm.running_mean is not None and norm.running_var is not None
        mean, variance = norm.running_mean, norm.running_var
    gain = (variance + norm.eps).rsqrt()
    gain = gain if norm.weight is None else gain * norm.weight
    offset = gain * (-mean if bias is None else bias - mean)
    return gain, offset if norm.bias is None else offset + norm.bias


def _moments(
    x: Tensor, filters: Tensor, stride: int, padding: tuple[int, int], eps: float
) -> tuple[Tensor, Tensor, int]:
    """The mean and variance of each filter's output over epochs, channels and time, and how many values."""
    rows, (before, after), n_taps = x.flatten(0, 1), padding, filters.shape[1]
    n_times = rows.shape[1]
    length = before + n_times + after
    n_windows = (length - n_taps) // stride + 1
    count = len(rows) * n_windows
    gram = rows.new_zeros(length, length)  # only its upper band is needed
    for start in range(0, n_times, _BLOCK):
        block = rows[:, start : start + _BLOCK].T @ rows[:, start : start + _BLOCK + n_taps - 1]
        gram[before + start :, before + start :][: block.shape[0], : block.shape[1]] = block
    # A filter sees the windows of its input, so it needs their mean and their products, tap by tap.
    upper = gram.as_strided((n_windows, n_taps, n_taps), (stride * (length + 1), length, 1)).sum(dim=0)
    products = (upper.triu() + upper.triu(1).T) / count
    means = functional.pad(rows.sum(dim=0), padding).unfold(0, n_taps, stride).sum(dim=0) / count
    mean = filters @ means
    variance = ((filters @ products) * filters).sum(dim=1) - mean.square()
    with torch.no_grad():
        power = filters.square().sum(dim=1) * products.diagonal().max()
        has_cancelled = (variance + eps < _LEAST_GAIN * power).any()
    if has_cancelled and x.dtype != torch.float64:
        mean, variance, _ = _moments(x.double(), filters.double(), stride, padding, eps)
    return mean.to(x.dtype), variance.to(x.dtype), count
