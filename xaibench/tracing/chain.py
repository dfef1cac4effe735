"""A model that is a plain chain of known layers, replayed in the layout and order that a CPU likes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.rewire import bind
from xaibench.tracing.tape import Call, Tape

LARGEST_CHUNK = 16  # epochs; a batch of 32 still has work for two cores
_CHUNK_VALUES = 2_000_000  # of the largest activation: more falls out of cache, less pays for Python
_REPLAYED = ops.CONVOLUTIONS | ops.MAX_POOLS | {"linear", "batch_norm", "avg_pool1d", "avg_pool2d", "pad"}
_REPLAYED |= {"adaptive_avg_pool1d", "adaptive_avg_pool2d", "permute", "transpose", "contiguous"}

_keep_where_positive = torch.ops.aten.threshold_backward


@dataclass(frozen=True)
class Link:
    call: Call
    apply: Callable[[Tensor], Tensor]


@dataclass(frozen=True)
class Chain:
    links: tuple[Link, ...]
    chunk_size: int

    def __call__(self, x: Tensor, generator: torch.Generator | None = None) -> Tensor:
        """The logits. Dropout that was recorded as active draws from `generator`."""
        position = 0
        while position < len(self.links):
            link, following = self.links[position], self.links[position + 1 : position + 2]
            if link.call.name == "relu" and following and following[0].apply is _pool_pairs:
                x = _pool_pairs(x).relu_()  # they commute, and this way the ReLU has half the work
                position += 1
            elif link.call.name == "dropout" and link.call.argument(2, "training"):
                keep = 1 - link.call.argument(1, "p")
                x = x * (torch.rand(x.shape, generator=generator) < keep) / (keep or 1)
            else:
                x = link.apply(x)
            position += 1
        return x


def as_chain(tape: Tape) -> Chain | None:
    """None unless every operation of the model is understood and keeps epochs apart."""
    if tape.has_side_work or tape.makes_constants or not tape.calls or tape.output.device.type != "cpu":
        return None
    links: list[Link] = []
    largest = 1
    for call in tape.calls:
        previous = links[-1].call if links else None
        if set(call.sources) != {previous} or call.value is None or call.kind is Kind.UNKNOWN:
            return None
        if call.value.shape[:1] != tape.input_shape[:1] or (apply := _replay(call, call.value)) is None:
            return None
        links.append(Link(call, apply))
        largest = max(largest, call.value[0].numel())
    return Chain(tuple(links), chunk_size=min(max(_CHUNK_VALUES // largest, 1), LARGEST_CHUNK))


def _replay(call: Call, value: Tensor) -> Callable[[Tensor], Tensor] | None:
    if call.name in ops.RESHAPES or (call.name == "getitem" and _only_adds_axes(call.args[1])):
        return lambda x: x.reshape(-1, *value.shape[1:])
    if call.name in ops.DROPOUTS:
        return None if call.name != "dropout" and call.argument(2, "training") else lambda x: x
    if call.name == "conv2d" and call.slots == (0,) and len(call.args) > 1:
        weight, rest = call.args[1], call.args[2:]
        return lambda x: torch.conv2d(x, weight.to(memory_format=torch.channels_last), *rest, **call.kwargs)
    if call.name == "max_pool2d" and _pools_pairs(call):
        return _pool_pairs
    if call.name == "relu":
        return torch.relu
    if call.name == "rrelu":
        return None
    if call.name in ("permute", "transpose") and not _keeps_batch_axis(call):
        return None
    if call.name in _REPLAYED or call.kind in ops.ACTIVATIONS:
        return bind(call.function, call.args, call.kwargs, call.slots)
    return None


def _only_adds_axes(index: Any) -> bool:
    parts = index if isinstance(index, tuple) else (index,)
    return all(
        part is None or part is ... or (isinstance(part, slice) and part == slice(None)) for part in parts
    )


def _keeps_batch_axis(call: Call) -> bool:
    marked = torch.empty(2, *[1] * (call.args[0].ndim - 1))
    return len(bind(call.function, call.args, call.kwargs, call.slots)(marked)) == 2


def _pools_pairs(call: Call) -> bool:
    kernel = call.argument(1, "kernel_size")
    stride = call.argument(2, "stride") or kernel
    rest = (
        call.argument(3, "padding", 0),
        call.argument(4, "dilation", 1),
        call.argument(5, "ceil_mode", False),
    )
    return kernel == stride == (1, 2) and rest == (0, 1, False)


def _pairs(x: Tensor) -> tuple[Tensor, Tensor]:
    end = x.shape[-1] // 2 * 2
    return x[..., 0:end:2], x[..., 1:end:2]


def _pool_pairs(x: Tensor) -> Tensor:
    """Max-pooling of time by 2 without the index bookkeeping. As in PyTorch, a tie goes to the first."""
    return _PoolPairs.apply(x) if x.requires_grad else torch.maximum(*_pairs(x))


class _PoolPairs(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor) -> Tensor:
        first, second = _pairs(x)
        context.second_leads, context.shape = second - first, x.shape
        return torch.maximum(first, second)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:  # type: ignore[override]
        routed = torch.empty(context.shape, dtype=gradient.dtype, memory_format=torch.channels_last)
        if context.shape[-1] % 2:
            routed[..., -1] = 0
        first, second = _pairs(routed)
        _keep_where_positive.grad_input(gradient, context.second_leads, 0, grad_input=second)
        torch.sub(gradient, second, out=first)
        return routed
