"""Fused operations, spelled out as linear maps, functions of one value, products and softmax.

Each takes the arguments of the PyTorch function that it stands for, in evaluation mode.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

Axes = int | tuple[int, ...] | None


def spelled_out(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    if name in _WRITTEN_IN_PYTHON and hasattr(function, "__code__"):
        return lambda *args, **kwargs: torch.overrides.redispatch_function(function, (), args, kwargs)
    return _SPELLINGS[name]


def _scaled(x: Tensor, axes: Axes, eps: float) -> Tensor:
    return x * (x.square().mean(axes, keepdim=True) + eps).rsqrt()


def _standardised(x: Tensor, axes: Axes, eps: float) -> Tensor:
    return _scaled(x - x.mean(axes, keepdim=True), axes, eps)


def _affine(x: Tensor, weight: Tensor | None, bias: Tensor | None) -> Tensor:
    x = x if weight is None else x * weight
    return x if bias is None else x + bias


def _layer_norm(
    input: Tensor, normalized_shape: Any, weight: Any = None, bias: Any = None, eps: float = 1e-5, *_: Any
) -> Tensor:
    return _affine(_standardised(input, tuple(range(-len(normalized_shape), 0)), eps), weight, bias)


def _rms_norm(input: Tensor, normalized_shape: Any, weight: Any = None, eps: float | None = None) -> Tensor:
    eps = torch.finfo(input.dtype).eps if eps is None else eps
    return _affine(_scaled(input, tuple(range(-len(normalized_shape), 0)), eps), weight, None)


def _group_norm(
    input: Tensor, num_groups: int, weight: Any = None, bias: Any = None, eps: float = 1e-5, *_: Any
) -> Tensor:
    normalised = _standardised(input.reshape(len(input), num_groups, -1), -1, eps).reshape(input.shape)
    return _affine(normalised.movedim(1, -1), weight, bias).movedim(-1, 1)


def _instance_norm(
    input: Tensor,
    running_mean: Any = None,
    running_var: Any = None,
    weight: Any = None,
    bias: Any = None,
    use_input_stats: bool = True,
    momentum: float = 0.1,
    eps: float = 1e-5,
) -> Tensor:
    if use_input_stats:
        return _group_norm(input, input.shape[1], weight, bias, eps)
    return functional.batch_norm(input, running_mean, running_var, weight, bias, eps=eps)


def _var(
    input: Tensor, dim: Axes = None, unbiased: bool = True, keepdim: bool = False, correction: Any = None
) -> Tensor:
    total = (input - input.mean(dim, keepdim=True)).square().sum(dim, keepdim=keepdim)
    return total / (input.numel() // total.numel() - (unbiased if correction is None else correction))


def _std(*args: Any, **kwargs: Any) -> Tensor:
    return _var(*args, **kwargs).sqrt()


def _with_mean(
    spread: Callable[..., Tensor], input: Tensor, dim: Axes = None, *args: Any, **kwargs: Any
) -> Any:
    values = spread(input, dim, *args, **kwargs)
    return values, input.mean(dim).reshape(values.shape)


def _vector_norm(x: Tensor, ord: Any = 2, dim: Axes = None, keepdim: bool = False, **_: Any) -> Tensor:
    if ord in (None, 2, "fro"):
        return (x.abs() if x.is_complex() else x).square().sum(dim, keepdim=keepdim).sqrt()
    return (
        x.abs().amax(dim or (), keepdim)
        if ord == torch.inf
        else x.abs().pow(ord).sum(dim, keepdim) ** (1 / ord)
    )


def _cosine_similarity(x1: Tensor, x2: Tensor, dim: int = 1, eps: float = 1e-8) -> Tensor:
    return (functional.normalize(x1, 2, dim, eps) * functional.normalize(x2, 2, dim, eps)).sum(dim)


def _glu(input: Tensor, dim: int = -1) -> Tensor:
    signal, gate = input.chunk(2, dim)
    return signal * gate.sigmoid()


def _attention(
    query: Tensor,
    key: Tensor,
    value: Tensor,
    attn_mask: Tensor | None = None,
    dropout_p: float = 0.0,
    is_causal: bool = False,
    scale: float | None = None,
    enable_gqa: bool = False,
) -> Tensor:
    if enable_gqa:
        key, value = (part.repeat_interleave(query.shape[-3] // part.shape[-3], -3) for part in (key, value))
    scores = (query * (query.shape[-1] ** -0.5 if scale is None else scale)) @ key.mT
    if is_causal:
        attn_mask = torch.ones(scores.shape[-2:], dtype=torch.bool, device=scores.device).tril()
    if attn_mask is not None:
        scores = (
            scores + attn_mask
            if attn_mask.is_floating_point()
            else scores.masked_fill(~attn_mask, -torch.inf)
        )
    return scores.softmax(-1) @ value


def _add_product(input: Tensor, first: Tensor, second: Tensor, beta: float = 1, alpha: float = 1) -> Tensor:
    return beta * input + alpha * (first @ second)


def _gru(given: Tensor, recurrent: Tensor, state: list[Tensor]) -> list[Tensor]:
    (reset_x, keep_x, new_x), (reset_h, keep_h, new_h) = given.chunk(3, -1), recurrent.chunk(3, -1)
    keep, new = (keep_x + keep_h).sigmoid(), (new_x + (reset_x + reset_h).sigmoid() * new_h).tanh()
    return [(1 - keep) * new + keep * state[0]]


def _lstm(given: Tensor, recurrent: Tensor, state: list[Tensor]) -> list[Tensor]:
    write, keep, new, read = (given + recurrent).chunk(4, -1)
    memory = keep.sigmoid() * state[1] + write.sigmoid() * new.tanh()
    return [read.sigmoid() * memory.tanh(), memory]


def _sequence(cell: Callable[..., Any], x: Tensor, state: list[Tensor], weights: list[Any]) -> Any:
    """One layer in one direction, for x of (time, batch, features): its outputs and its last state."""
    to_input, to_state, input_bias, state_bias, *projection = weights
    # A gate is known by what it multiplies, so the first state has to count as an activation too.
    state, outputs = [part + 0 * x[0, :, :1] for part in state], []
    for given in functional.linear(x, to_input, input_bias).unbind():
        state = cell(given, functional.linear(state[0], to_state, state_bias), state)
        state[0] = functional.linear(state[0], *projection) if projection else state[0]
        outputs.append(state[0])
    return torch.stack(outputs), state


def _recurrent(cell: Callable[..., Any], x: Tensor, first: Any, weights: list[Tensor], *options: Any) -> Any:
    has_biases, n_layers, _, _, is_bidirectional, is_batch_first = options
    first = [first] if isinstance(first, Tensor) else first
    x, n_each = x.transpose(0, 1) if is_batch_first else x, len(weights) // len(first[0])
    last: list[list[Tensor]] = []  # the state of each layer and direction
    for _ in range(n_layers):
        directions = []
        for flipped in ([], [0])[: 1 + is_bidirectional]:
            own: list[Any] = list(weights[len(last) * n_each :][:n_each])
            own = own if has_biases else [*own[:2], None, None, *own[2:]]
            outputs, state = _sequence(cell, x.flip(flipped), [part[len(last)] for part in first], own)
            directions.append(outputs.flip(flipped))
            last.append(state)
        x = torch.cat(directions, -1)
    return x.transpose(0, 1) if is_batch_first else x, *map(torch.stack, zip(*last, strict=True))


def _one_step(cell: Callable[..., Any], x: Tensor, state: Any, *weights: Tensor) -> Any:
    state = [state] if isinstance(state, Tensor) else list(state)
    return _sequence(cell, x[None], state, [*weights, None, None][:4])[1]


_CELLS: dict[str, Callable[..., Any]] = {
    "gru": _gru,
    "lstm": _lstm,
    "rnn_tanh": lambda given, recurrent, state: [(given + recurrent).tanh()],
    "rnn_relu": lambda given, recurrent, state: [(given + recurrent).relu()],
}
_SPELLINGS: dict[str, Callable[..., Any]] = {
    "layer_norm": _layer_norm,
    "rms_norm": _rms_norm,
    "group_norm": _group_norm,
    "instance_norm": _instance_norm,
    "var": _var,
    "std": _std,
    "var_mean": partial(_with_mean, _var),
    "std_mean": partial(_with_mean, _std),
    "linalg_vector_norm": _vector_norm,
    "linalg_norm": _vector_norm,
    "cosine_similarity": _cosine_similarity,
    "glu": _glu,
    "scaled_dot_product_attention": _attention,
    "log_softmax": lambda input, dim, **_: input.softmax(dim).log(),
    "baddbmm": _add_product,
    "addmm": _add_product,
    "addcmul": lambda input, a, b, value=1: input + value * (a * b),
    **dict.fromkeys(("max", "maximum"), lambda a, b: (a + b + (a - b).abs()) / 2),
    "amin": lambda input, *args, **kwargs: -(-input).amax(*args, **kwargs),
    "minimum": lambda a, b: (a + b - (a - b).abs()) / 2,
    "abs": lambda z: torch.view_as_real(z.resolve_conj()).square().sum(-1).sqrt(),  # of complex values
    **{name: partial(_recurrent, cell) for name, cell in _CELLS.items()},
    **{f"{name}_cell": partial(_one_step, cell) for name, cell in _CELLS.items()},
}
# PyTorch spells these out itself.
_WRITTEN_IN_PYTHON = {
    "multi_head_attention_forward",
    "normalize",
    "norm",
    "local_response_norm",
    "lp_pool1d",
    "lp_pool2d",
}
NAMES = frozenset(_SPELLINGS) | _WRITTEN_IN_PYTHON
