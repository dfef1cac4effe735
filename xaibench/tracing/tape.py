"""A record of the operations that a model really performs, however its code spells them."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from xaibench.errors import NotApplicable
from xaibench.tracing import ops
from xaibench.tracing.ops import Kind

Key = tuple[str, int]  # an operation's name, and how many calls of that name came before it

_PLAIN_WORDS = {
    **dict.fromkeys(ops.RECURRENT, "a recurrent layer"),
    **dict.fromkeys(("multi_head_attention_forward", "scaled_dot_product_attention"), "attention"),
    **dict.fromkeys(("matmul", "bmm", "einsum"), "a matrix product of two activations, as in attention"),
    **dict.fromkeys(("mul", "div"), "a product of two activations, as in gating"),
    "hidden": "code that cannot be looked into (TorchScript, a custom autograd function or a backward hook)",
}


@dataclass(frozen=True, eq=False)
class Call:
    """One operation on something that depends on the model's input."""

    key: Key
    kind: Kind
    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    slots: tuple[int, ...]  # which of its tensor arguments depend on the input
    sources: tuple["Call | None", ...]  # the calls that made those; None is the input itself
    in_place: bool
    value: Tensor | None  # what it returned for the probe
    is_differentiable: bool = True

    @property
    def name(self) -> str:
        return self.key[0]

    def argument(self, position: int, name: str, default: Any = None) -> Any:
        return ops.argument(self.args, self.kwargs, position, name, default)


@dataclass(frozen=True)
class Tape:
    calls: tuple[Call, ...]  # those that the output depends on, in order
    counts: Counter[str]
    module_outputs: dict[str, Call]
    input_shape: torch.Size
    output: Tensor
    has_side_work: bool  # it also computes tensors, or reads values, off the way to the output

    @property
    def has_gradient(self) -> bool:
        """Whether autograd leads all the way from the output to the input."""
        reached: set[Call | None] = {None}
        for call in self.calls:
            if call.is_differentiable and (call.name == "hidden" or reached.intersection(call.sources)):
                reached.add(call)
        return self.output.requires_grad and (not self.calls or self.calls[-1] in reached)

    def require_only(self, kinds: set[Kind], method: str) -> None:
        for call in self.calls:
            if call.kind not in kinds:
                what = _PLAIN_WORDS.get(call.name, f"the operation '{call.name}'")
                raise NotApplicable(f"{method} has no rule for {what}")


def tensors_in(values: Any) -> Iterator[Tensor]:
    if isinstance(values, Tensor):
        yield values
    elif isinstance(values, list | tuple | dict):
        for value in values.values() if isinstance(values, dict) else values:
            yield from tensors_in(value)


def with_tensors(values: Any, replacements: Iterator[Tensor]) -> Any:
    """`values` with its tensors replaced, in the order of `tensors_in`."""
    if isinstance(values, Tensor):
        return next(replacements)
    if isinstance(values, dict):
        return {key: with_tensors(value, replacements) for key, value in values.items()}
    if type(values) in (list, tuple):
        return type(values)(with_tensors(value, replacements) for value in values)
    return values


def make_probe(x: Tensor) -> Tensor:
    """Five epochs like `x`: one, then it with its first channel, last channel, start and end changed."""
    noise = torch.randn(2, *x.shape[1:], generator=torch.Generator().manual_seed(0)).to(x)
    noise = noise * (x[0].detach().abs().mean().item() or 1.0)
    probe = noise[:1].repeat(5, 1, 1)
    edge = max(1, x.shape[-1] // 8)
    for row, part in enumerate([(0,), (-1,), (..., slice(edge)), (..., slice(-edge, None))], start=1):
        probe[row][part] = noise[1][part]
    return probe


def record(model: nn.Module, x: Tensor) -> Tape:
    """Run `model` on a probe shaped like `x`."""
    probe = make_probe(x)
    with torch.no_grad():
        model(probe[:2].clone())  # a first pass may build caches that later ones do not
    module_outputs: dict[str, Call] = {}
    with torch.enable_grad(), ExitStack() as hooks:
        recorder = _Recorder(probe.requires_grad_().clone())
        for name, module in model.named_modules():
            if not isinstance(module, torch.jit.ScriptModule):
                hooks.callback(module.register_forward_hook(recorder.noting(module_outputs, name)).remove)
        with recorder:
            output = model(recorder.input)
    if not isinstance(output, Tensor):
        raise NotApplicable(f"the model returns a {type(output).__name__}, not a tensor of logits")
    needed = {recorder.source_of(output), *(call for call in recorder.calls if call.in_place)}
    for call in reversed(recorder.calls):
        if call in needed:
            needed.update(call.sources)
    calls = tuple(call for call in recorder.calls if call in needed)
    side_work = recorder.made_constants or len(calls) < len(recorder.calls)
    return Tape(calls, recorder.counts, module_outputs, probe.shape, output, side_work)


class _Recorder(TorchFunctionMode):
    def __init__(self, x: Tensor) -> None:
        super().__init__()
        self.input = x
        self.calls: list[Call] = []
        self.counts: Counter[str] = Counter()
        self.made_constants = False
        self._makers: dict[int, Call | None] = {id(x): None}
        self._seen: dict[int, Tensor] = {id(x): x}  # held, so that no id is used twice

    def noting(self, outputs: dict[str, Call], name: str) -> Callable[..., None]:
        def hook(module: nn.Module, inputs: Any, output: Any) -> None:
            if (call := self._makers.get(id(output))) is not None:
                outputs[name] = call

        return hook

    def source_of(self, tensor: Tensor) -> Call | None:
        self._depends_on_input(tensor)
        return self._makers.get(id(tensor))

    def _depends_on_input(self, tensor: Tensor) -> bool:
        if id(tensor) not in self._seen and tensor.grad_fn is not None:
            # It has a history that was not seen being made.
            hidden = Call(("hidden", 0), Kind.UNKNOWN, print, (), {}, (), tuple(self.calls), False, None)
            self.calls.append(hidden)
            self._makers[id(tensor)], self._seen[id(tensor)] = hidden, tensor
        return id(tensor) in self._makers

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        name, in_place = ops.name_of(func)
        key = (name, self.counts[name])
        self.counts[name] += 1
        tensors = list(tensors_in((args, kwargs)))
        read = tensors[: 0 if name in ops.BLIND else 1 if name in ops.FIRST_ARGUMENT_ONLY else None]
        slots = tuple(slot for slot, tensor in enumerate(read) if self._depends_on_input(tensor))
        live = [tensors[slot] for slot in slots]
        result = func(*args, **kwargs)
        outputs = list(tensors_in(args[0] if name == "setitem" else result))
        self._seen.update((id(output), output) for output in outputs)
        if not live:
            self.made_constants |= bool(outputs)
        elif outputs or name in ops.READERS:
            kind = ops.classify(name, args, kwargs, live)
            is_differentiable = True
            if not torch.is_grad_enabled():
                key, kind = ("hidden", 0), Kind.UNKNOWN
            elif not (outputs and outputs[0].requires_grad):
                kind, is_differentiable = Kind.UNKNOWN, False
            sources = tuple(self._makers[id(tensor)] for tensor in live)
            in_place = in_place or bool(kwargs.get("inplace"))
            value = outputs[0].detach().clone() if outputs else None
            call = Call(
                key, kind, func, tuple(args), kwargs, slots, sources, in_place, value, is_differentiable
            )
            self.calls.append(call)
            self._makers.update((id(output), call) for output in outputs)
        return result
