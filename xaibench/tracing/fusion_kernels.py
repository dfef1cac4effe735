"""Quicker ways for a CPU to do what decoders of time series do most.

Each of `KERNELS` takes the arguments of the PyTorch function that it stands for, and returns None for those
that it would not speed up. Images are (batch, filters, rows, columns), and time runs along either axis.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import torch
from scipy.fft import next_fast_len
from torch import Tensor
from torch.nn import functional

Kernels = dict[Callable[..., Any], Callable[..., Tensor | None]]

_FFT_FROM = 12  # taps; a shorter kernel is quicker applied directly
_LONGEST_POOLED = 2048  # samples; the pooling matrix grows with their square


@dataclass(frozen=True)
class Convolution:
    """The arguments of a `conv2d`, with each setting spelled out for both axes."""

    weight: Tensor
    bias: Tensor | None
    stride: tuple[int, int]
    padding: tuple[tuple[int, int], ...]  # before and after
    dilation: tuple[int, int]
    groups: int

    @classmethod
    def of(
        cls,
        input: Tensor,
        weight: Tensor,
        bias: Tensor | None = None,
        stride: Any = 1,
        padding: Any = 0,
        dilation: Any = 1,
        groups: int = 1,
    ) -> "Convolution":
        dilation = _pair(dilation)
        if padding == "same":
            spans = [step * (size - 1) for step, size in zip(dilation, weight.shape[2:], strict=True)]
            sides = tuple((span // 2, span - span // 2) for span in spans)
        else:
            sides = tuple((side, side) for side in _pair(0 if padding == "valid" else padding))
        return cls(weight, bias, _pair(stride), sides, dilation, groups)

    def transposed(self) -> "Convolution":
        """The same, for images with rows and columns swapped."""
        stride, dilation = self.stride[::-1], self.dilation[::-1]
        return Convolution(self.weight.mT, self.bias, stride, self.padding[::-1], dilation, self.groups)

    def spans(self, n_rows: int) -> bool:
        """Whether it turns that many rows into one."""
        return self.weight.shape[2] == n_rows and self.padding[0] == (0, 0)

    @property
    def keeps_columns(self) -> bool:
        """Whether it neither mixes columns nor adds any."""
        return self.weight.shape[3] == 1 and self.padding[1] == (0, 0)

    def output_shape(self, shape: torch.Size) -> tuple[int, ...]:
        axes = zip(shape[2:], self.weight.shape[2:], self.stride, self.padding, self.dilation, strict=True)
        sizes = ((n + sum(sides) - gap * (k - 1) - 1) // step + 1 for n, k, step, sides, gap in axes)
        return shape[0], len(self.weight), *sizes

    @property
    def taps(self) -> Tensor:
        """The weight with the zeros that dilation puts between its columns."""
        if (step := self.dilation[1]) == 1:
            return self.weight
        spread = functional.pad(self.weight[..., None], (0, step - 1)).flatten(-2)
        return spread[..., : 1 - step]


@dataclass(frozen=True)
class Filter:
    """A `conv1d` from (batch, inputs, time) to an image of one row."""

    kernel: Tensor  # (outputs, inputs, taps), or (inputs, taps) for one filter to each input
    bias: Tensor | None
    stride: int
    padding: tuple[int, int]
    _responses: dict[int, Tensor] = field(default_factory=dict)  # by the transform's size

    def __call__(self, x: Tensor) -> Tensor:
        n_taps = self.kernel.shape[-1]
        is_short = n_taps < _FFT_FROM * self.stride or max(self.padding) >= n_taps
        return self._directly(x) if is_short else self._by_fft(x)

    def _directly(self, x: Tensor) -> Tensor:
        image = (functional.pad(x, self.padding) if any(self.padding) else x)[:, :, None]
        weight, groups = (self.kernel, 1) if self.kernel.ndim == 3 else (self.kernel[:, None], x.shape[1])
        output = torch.conv2d(image, weight[:, :, None], self.bias, (1, self.stride), groups=groups)
        return output.contiguous(memory_format=torch.channels_last)

    def _by_fft(self, x: Tensor) -> Tensor:
        n_taps, n_times = self.kernel.shape[-1], x.shape[-1]
        # What wraps around must land in zeros, or in outputs that are cut off.
        size = 16 * next_fast_len(-(-max(n_times + max(self.padding), n_taps) // 16), real=True)
        spectrum, response = _Spectrum.apply(x, size), self._response(size)
        if self.kernel.ndim == 2:
            spectrum = spectrum * response
        else:
            spectrum = _Permuted.apply(_Permuted.apply(spectrum, (2, 0, 1)) @ response, (1, 2, 0))
        n_out = n_times + sum(self.padding) - n_taps + 1
        output = torch.fft.irfft(spectrum, size)[:, :, None, : n_out : self.stride]
        output = output.contiguous(memory_format=torch.channels_last)
        return output if self.bias is None else output + self.bias[:, None, None]

    def _response(self, size: int) -> Tensor:
        """(inputs, frequencies), or (frequencies, inputs, outputs)."""
        if size not in self._responses:
            waves = _waves(self.kernel.shape[-1], self.padding[0], size, self.kernel.dtype)
            response = torch.view_as_complex((self.kernel.contiguous() @ waves).unflatten(-1, (-1, 2)))
            self._responses[size] = response if response.ndim == 2 else _Permuted.apply(response, (2, 1, 0))
        return self._responses[size]


@functools.lru_cache(maxsize=32)
def _waves(n_taps: int, lead: int, size: int, dtype: torch.dtype) -> Tensor:
    """(taps, frequencies × 2): each tap's frequency response, real and imaginary, `lead` samples early."""
    with torch.inference_mode(False):
        turns = torch.outer(torch.arange(n_taps) - lead, torch.arange(size // 2 + 1)).double() / size
        return torch.view_as_real(torch.exp(2j * torch.pi * turns)).flatten(1).to(dtype)


class _Spectrum(torch.autograd.Function):
    """`rfft`, whose own backward pass takes a complex transform of twice the size."""

    @staticmethod
    def forward(context: Any, x: Tensor, size: int) -> Tensor:
        context.size, context.n_times = size, x.shape[-1]
        return torch.fft.rfft(x, size)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        halved = gradient * 0.5  # `irfft` counts each frequency twice, but for the first and the last
        halved[..., :: context.size // 2] *= 2
        return torch.fft.irfft(halved, context.size, norm="forward")[..., : context.n_times], None


class _Permuted(torch.autograd.Function):
    """Contiguous in both passes, so that a batched product is one call to BLAS."""

    @staticmethod
    def forward(context: Any, x: Tensor, order: tuple[int, ...]) -> Tensor:
        context.back = [order.index(axis) for axis in range(len(order))]
        return x.permute(order).clone(memory_format=torch.contiguous_format)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:  # type: ignore[override]
        return gradient.permute(context.back).contiguous(), None


def as_column(row: Tensor) -> Tensor:
    """`row.mT`, with strides that PyTorch still knows for channels-last."""
    return row[:, :, 0].mT.unsqueeze(2).permute(0, 3, 1, 2)


def _conv2d(input: Tensor, *args: Any, **kwargs: Any) -> Tensor | None:
    """One down a single column, which is quicker along a row; or one that spans all channels, of the raw
    epoch (braindecode's ConvNets) or of each filter alone."""
    layer = Convolution.of(input, *args, **kwargs)
    if input.shape[3] == 1 < input.shape[2] and layer.keeps_columns and len(set(layer.padding[0])) == 1:
        row, layer = input[..., 0].mT.unsqueeze(1).permute(0, 3, 1, 2), layer.transposed()
        settings = layer.stride, (0, layer.padding[1][0]), layer.dilation, layer.groups
        return as_column(torch.conv2d(row, layer.weight, layer.bias, *settings))
    for swap in (False, True):
        x, layer = (input.mT, layer.transposed()) if swap else (input, layer)
        if min(x.shape[2:]) == 1 or not layer.spans(x.shape[2]):
            continue
        if x.shape[1] == 1:
            output = Filter(layer.taps[:, 0], layer.bias, layer.stride[1], layer.padding[1])(x[:, 0])
        elif layer.groups == x.shape[1] and layer.keeps_columns and input.is_contiguous():
            mixed = layer.weight.reshape(layer.groups, -1, x.shape[2]) @ x[..., :: layer.stride[1]]
            output = mixed.flatten(1, 2)[:, :, None]
            output = output if layer.bias is None else output + layer.bias[:, None, None]
        else:
            continue
        return as_column(output) if swap else output
    return None


def _avg_pool2d(
    input: Tensor,
    kernel_size: Any,
    stride: Any = None,
    padding: Any = 0,
    ceil_mode: bool = False,
    count_include_pad: bool = True,
    divisor_override: int | None = None,
) -> Tensor | None:
    """Windows that overlap much, as one product with a matrix."""
    size, step = _pair(kernel_size), _pair(stride or kernel_size)
    if ceil_mode or divisor_override or any(_pair(padding)):
        return None
    for time, other in ((1, 0), (0, 1)):
        n_times = input.shape[2 + time]
        if size[other] == step[other] == 1 and 2 * step[time] < size[time] <= n_times <= _LONGEST_POOLED:
            means = _window_means(n_times, size[time], step[time], input.dtype)
            by_time = input.permute(0, 2, 3, 1)
            pooled = means @ by_time if time else (means @ by_time.flatten(2)).unflatten(2, by_time.shape[2:])
            return pooled.permute(0, 3, 1, 2)
    return None


@functools.lru_cache(maxsize=32)
def _window_means(n_times: int, size: int, step: int, dtype: torch.dtype) -> Tensor:
    with torch.inference_mode(False):
        since_start = torch.arange(n_times) - torch.arange(0, n_times - size + 1, step)[:, None]
        return ((since_start >= 0) & (since_start < size)).to(dtype) / size


def dropout(input: Tensor, p: float = 0.5, training: bool = True, inplace: bool = False) -> Tensor | None:
    """Four values share one random number of 64 bits, which rounds `p` to a multiple of 2⁻¹⁶."""
    n_dropped = round(p * 2**16)
    if not training or not 0 < n_dropped < 2**16:
        return None
    bits = torch.empty(-(-input.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
    kept = torch.empty_like(input)
    kept.copy_(bits.view(torch.int16).as_strided(kept.shape, kept.stride()))
    kept.sub_(n_dropped - 2**15 - 1).clamp_(0, 1).mul_(2**16 / (2**16 - n_dropped))
    return input.mul_(kept) if inplace else input * kept


def _pair(value: Any) -> tuple[int, int]:
    return (value[0], value[-1]) if isinstance(value, tuple | list) else (value, value)


KERNELS: Kernels = {
    torch.conv2d: _conv2d,
    functional.avg_pool2d: _avg_pool2d,
    functional.dropout: dropout,
}
