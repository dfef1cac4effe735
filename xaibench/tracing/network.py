"""A model that has been studied once, and can then be run on chunk after chunk in the fastest right way."""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from xaibench.errors import NotApplicable
from xaibench.tracing import layout, ops
from xaibench.tracing.chain import LARGEST_CHUNK, as_chain
from xaibench.tracing.layout import Layer
from xaibench.tracing.ops import Kind
from xaibench.tracing.steps import ChainRun, ModelRun, Run
from xaibench.tracing.tape import Call, Tape

_CHUNK_VALUES = 16_000_000  # of all activations together, for a model that is no chain


class Network:
    """The model of `tape`, whose weights it freezes. Without `short_cuts` the model's own code runs."""

    def __init__(self, tape: Tape, short_cuts: bool) -> None:
        self.tape = tape
        for weight in tape.model.parameters():
            if weight.is_leaf:  # those of copied TorchScript are not
                weight.requires_grad_(False)
        is_precise = tape.probe.dtype in (torch.float32, torch.float64)
        self.chain = as_chain(tape) if short_cuts and is_precise else None
        self._named: dict[str, Layer] = {}
        self._on_zeros: dict[int, Run] = {}

    @cached_property
    def chunk_size(self) -> int:
        if self.chain:
            return self.chain.chunk_size
        made = (call.value for call in self.tape.calls if call.kind is not Kind.SHAPE)
        per_epoch = sum(value.numel() for value in made if value is not None) // len(self.tape.probe)
        return min(max(_CHUNK_VALUES // max(per_epoch, 1), self.fewest_epochs), LARGEST_CHUNK)

    @cached_property
    def fewest_epochs(self) -> int:
        """Two if the model cannot take one alone, as when a bare `squeeze()` removes the batch axis."""
        try:
            with torch.no_grad():
                shape = (self.chain or self.tape.model)(self.tape.probe[:1].clone()).shape
        except Exception:
            return 2
        return 1 if shape == self.tape.output[:1].shape else 2

    def filled(self, epochs: Tensor) -> Tensor:
        return epochs if len(epochs) >= self.fewest_epochs else torch.cat([epochs, epochs])

    def __call__(self, x: Tensor) -> Tensor:
        """The logits, with a graph if `x` has one."""
        return (self.chain or self.tape.model)(self.filled(x).clone())[: len(x)]

    def run(self, x: Tensor, watched: Callable[[Call], bool] | None = None) -> Run:
        """A forward pass with a step for each `watched` call: by default, the usual feature maps."""
        if self.chain:
            return ChainRun(self.chain.links, x)
        overwrites = any(call.in_place for call in self.tape.calls)
        return ModelRun(self.tape.model, [x], watched or _makes_features, overwrites)

    def on_zeros(self, n_epochs: int) -> Run:
        """A pass whose steps line up with those of `n_epochs` real ones."""
        n_epochs = 1 if self.chain else n_epochs  # only in a chain is the first axis sure to be the batch
        if (run := self._on_zeros.get(n_epochs)) is None:
            self._on_zeros = {}
            run = self.run(self.tape.probe.new_zeros(n_epochs, *self.tape.input_shape[1:]), lambda _: False)
            self._on_zeros = {n_epochs: self.as_recorded(run)}
        return run

    def as_recorded(self, run: Run) -> Run:
        """What the tape says of its calls holds for a run only if that made the same ones."""
        if isinstance(run, ModelRun):
            names = {call.name for call in (*run.calls, *self.tape.calls) if call.kind is not Kind.SHAPE}
            if any(run.counts[name] != self.tape.counts[name] for name in names):
                raise NotApplicable("the model's operations change from one input to another")
        return run

    def layers(self, name: str | None) -> list[Layer]:
        if name is None:
            return self._blocks
        if name not in self._named:
            self._named[name] = layout.named_layer(self.tape, name)
        return [self._named[name]]

    @cached_property
    def biases(self) -> list[tuple[Layer, Tensor]]:
        return layout.biased_layers(self.tape)

    @cached_property
    def _blocks(self) -> list[Layer]:
        return layout.temporal_blocks(self.tape)


def _makes_features(call: Call) -> bool:
    return call.name in ops.CONVOLUTIONS or call.name == "batch_norm" or call.kind in ops.ACTIVATIONS
