"""A model as every method needs it: a frozen copy, in evaluation mode, that returns one logit a class."""

import copy
from collections import Counter
from typing import Any

import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from xaibench.errors import NotApplicable
from xaibench.tracing import ops
from xaibench.tracing.ops import Kind
from xaibench.tracing.tape import Call, Key, Tape, make_probe, record


class Logits(nn.Module):
    """Skips a final softmax or sigmoid, and dropout that ignores `eval()`. One logit z becomes (−z, z)."""

    def __init__(self, model: nn.Module, skipped: set[Key]) -> None:
        super().__init__()
        self.model = model
        self.skipped = skipped

    def forward(self, x: Tensor) -> Tensor:
        with _Skipper(self.skipped, skip_dropout=not self.training):
            logits = self.model(x).reshape(len(x), -1)
        return torch.cat([-logits, logits], dim=1) if logits.shape[1] == 1 else logits


def private_copy(model: nn.Module) -> nn.Module:
    # Weight normalisation keeps a computed tensor as an attribute, which deepcopy refuses.
    memo: dict[int, Any] = {
        id(value): value.detach()
        for module in model.modules()
        for value in vars(module).values()
        if isinstance(value, Tensor) and not value.is_leaf
    }
    return copy.deepcopy(model, memo)


def as_logits(model: nn.Module, tape: Tape) -> nn.Module:
    """`model` itself if it needs no help, given its tape in evaluation mode."""
    squashes = _final_squashes(tape)
    has_dropout = any(_is_active_dropout(call) for call in tape.calls)
    if squashes or has_dropout or tape.output.ndim != 2 or tape.output.shape[1] == 1:
        return Logits(model, {call.key for call in squashes}).train(model.training)
    return model


def prepare(model: nn.Module, x: Tensor) -> Tape:
    """The tape of that copy. Raises NotApplicable if no method could give a right map of one epoch."""
    network = private_copy(model).eval()
    for weight in network.parameters():
        if weight.is_leaf:  # those of copied TorchScript are not
            weight.requires_grad_(False)
    tape = record(network, x)
    if (wrapped := as_logits(network, tape)) is not network:
        network, tape = wrapped, record(wrapped, x)
    logits = tape.output.detach()
    if not logits.isfinite().all():
        raise NotApplicable("the model's output is not finite")
    with torch.no_grad():
        probe = make_probe(x)
        again = network(torch.stack([probe[0], -3 * probe[0].flip(-1)]))
    tolerance = max(1e-3, 8 * torch.finfo(logits.dtype).eps) * logits.abs().max().item() + 1e-6
    if (again[0] - logits[0]).abs().max() > tolerance:
        raise NotApplicable(
            "the model's output for an epoch is random or depends on the rest of the batch, even after eval()"
        )
    both = torch.cat([logits, again])
    if both.std(dim=0).max() > 0 and any(_are_probabilities(values) for values in (both, both.exp())):
        raise NotApplicable("the model returns probabilities that cannot be traced back to logits")
    return tape


def _are_probabilities(values: Tensor) -> bool:
    return bool((values >= 0).all() and (values.sum(dim=1) - 1).abs().max() < 1e-5)


def _is_active_dropout(call: Call) -> bool:
    return call.name in ops.DROPOUTS and bool(call.argument(2, "training", call.kwargs.get("train", True)))


def _final_squashes(tape: Tape) -> list[Call]:
    """A last softmax or sigmoid, with the log that may follow it."""
    tail: list[Call] = []
    call = tape.calls[-1] if tape.calls else None
    while call is not None and len(call.sources) == 1:
        if call.name in ops.SQUASHES:
            return [*tail, call]
        if call.name == "log" and not tail:
            tail.append(call)
        elif call.kind is not Kind.SHAPE:
            break
        call = call.sources[0]
    return []


class _Skipper(TorchFunctionMode):
    def __init__(self, skipped: set[Key], skip_dropout: bool) -> None:
        super().__init__()
        self.skipped, self.skip_dropout = skipped, skip_dropout
        self.counts: Counter[str] = Counter()

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        name = ops.name_of(func)[0]
        skip = (name, self.counts[name]) in self.skipped or (self.skip_dropout and name in ops.DROPOUTS)
        self.counts[name] += 1
        return ops.argument(args, kwargs, 0, "input", None) if skip else func(*args, **kwargs)
