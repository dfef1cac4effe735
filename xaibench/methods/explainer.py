"""Maps from any method on any model: right, or refused with a reason."""

import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from xaibench.compute import chunk_workers, seeded
from xaibench.config import require
from xaibench.errors import InputError, NotApplicable, describe
from xaibench.methods.choice import TWELVE, Choice, choose
from xaibench.methods.shared_passes import Forward, Maps, Network
from xaibench.methods.spectrum import FromSpectrum, join_parts, to_spectrum
from xaibench.names import match_name
from xaibench.seeds import derive_seed
from xaibench.tracing import ops
from xaibench.tracing.chain import as_chain
from xaibench.tracing.logits import prepare, private_copy
from xaibench.tracing.tape import Tape

Outcomes = dict[str, Tensor | Exception]  # by label: the maps, or why there are none

_BATCH = 32  # epochs that a library or a plugin gets at once


def explain(
    model: nn.Module,
    x: Tensor | np.ndarray,
    target: Tensor | np.ndarray | Sequence[int] | int,
    methods: str | Iterable[str | Mapping[str, Any]] = TWELVE,
    *,
    backend: Literal["auto", "reference"] = "auto",
    domain: Literal["time", "frequency"] = "time",
    seed: int = 0,
) -> dict[str, Tensor]:
    """Explain the logit of `target` for epochs `x`, (epochs, channels, time). `model` is left as it is.

    Returns each method's maps, shaped like `x`, or with `domain="frequency"` as (epochs, channels,
    frequencies). `backend="reference"` forces Captum and pytorch-grad-cam. Raises NotApplicable, with the
    reason, if one of the methods has no right map for this model.
    """
    require(isinstance(model, nn.Module), f"model must be a torch.nn.Module, not a {type(model).__name__}.")
    choices = choose(methods)
    with torch.inference_mode(False):
        x = _as_tensor(x)
        require(x.ndim == 3 and x.numel(), f"x must be (epochs, channels, time), not {tuple(x.shape)}.")
        require(x.isfinite().all(), "x holds NaN or infinite values. Remove those epochs.")
        x, labels = x if x.is_floating_point() else x.float(), _as_tensor(target).cpu()
        labels = labels.expand(len(x)) if labels.ndim == 0 else labels
        is_valid = labels.shape == (len(x),) and (labels == labels.long()).all()
        require(is_valid, f"target must be one class index, or one for each of the {len(x)} epochs.")
        explainer = Explainer(model, x, match_name(backend, ("auto", "reference"), "backend"))
        if match_name(domain, ("time", "frequency"), "domain") == "time":
            outcomes = explainer.explain(x, [labels.long()], choices, seed)[0]
        else:
            outcomes = explainer.explain_spectrum(x, labels.long(), choices, seed)
    maps = {}
    for label, outcome in outcomes.items():
        if isinstance(outcome, NotApplicable | InputError):
            raise type(outcome)(f"{label}: {outcome}") from None
        if isinstance(outcome, Exception):
            outcome.add_note(f"Raised while explaining with {label}.")
            raise outcome
        maps[label] = outcome.to(x)
    return maps


class Explainer:
    """One model, studied once, for epochs shaped like `example`. A failing method spoils no other."""

    def __init__(self, model: nn.Module, example: Tensor, backend: str = "auto") -> None:
        self.original, self.backend = model, backend
        self._seconds: dict[str, float] = {}
        weights = next((p for p in model.parameters() if p.is_floating_point()), example)
        self.example = example[:1].detach().to(weights.device, weights.dtype)

    def explain(
        self, x: Tensor, targets: Sequence[Tensor], choices: Sequence[Choice], seed: int
    ) -> list[Outcomes]:
        """The outcomes for each of `targets`. Random methods draw the same numbers for each."""
        x = x.detach().to(self.example)
        targets = [target.to(x.device) for target in targets]
        outcomes: list[Outcomes] = [{} for _ in targets]
        shared = [choice.method for choice in choices if choice.method in TWELVE and not choice.options]
        if shared and self._network is not None:
            self._require_classes(targets)
            shared = [name for name in shared if name != "deeplift" or self._network.can_deeplift]
            outcomes = self._share_passes(self._network, x, targets, shared)
        for target, found in zip(targets, outcomes, strict=True):
            for choice in choices:
                if choice.label not in found:
                    start = time.process_time()
                    found[choice.label] = _attempt(self._call, choice, x, target, seed)
                    self._seconds[choice.label] = (time.process_time() - start) / len(x)
        return [{choice.label: _checked(found[choice.label], x) for choice in choices} for found in outcomes]

    def explain_spectrum(self, x: Tensor, target: Tensor, choices: Sequence[Choice], seed: int) -> Outcomes:
        """Relevance as (epochs, channels, frequencies)."""
        x = x.detach().to(self.example)
        rules = {choice.label: choice.entry.traits.get("spectrum") for choice in choices}
        able = [choice for choice in choices if rules[choice.label]]
        parts = self._on_spectrum.explain(to_spectrum(x), [target], able, seed)[0] if able else {}
        outcomes: Outcomes = {}
        for choice in choices:
            if choice.role == "baseline":
                outcome = _attempt(self._call, choice, join_parts(to_spectrum(x), "modulus"), target, seed)
            elif choice not in able:
                hint = "" if choice.entry.is_builtin else "; if it can, register it with spectrum=..."
                outcome = NotApplicable(f"it does not give relevance per frequency{hint}")
            elif isinstance(outcome := parts[choice.label], Tensor):
                outcome = join_parts(outcome, str(rules[choice.label]))
            outcomes[choice.label] = outcome
        return outcomes

    def seconds_per_epoch(self, x: Tensor, target: Tensor, choices: Sequence[Choice]) -> dict[str, float]:
        """Each method's processor time alone. Those that shared their passes are run again on a chunk."""
        for choice in choices:
            if choice.role == "method" and choice.label not in self._seconds and self._network is not None:
                chunk, start = slice(self._network.chain.chunk_size), time.process_time()
                self.explain(x[chunk], [target[chunk]], [choice], seed=0)
                self._seconds[choice.label] = (time.process_time() - start) / len(x[chunk])
        return self._seconds

    @cached_property
    def _prepared(self) -> tuple[nn.Module, Tape] | Exception:
        try:
            with seeded(0), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return prepare(self.original, self.example)
        except NotApplicable as error:
            return error
        except Exception as error:
            shape = tuple(self.example.shape[1:])
            return InputError(f"The model cannot be copied and run on epochs of {shape}: {describe(error)}")

    @cached_property
    def _network(self) -> Network | None:
        if self.backend == "reference" or isinstance(self._prepared, Exception):
            return None
        model, tape = self._prepared
        chain = as_chain(tape)
        if chain is None or self.example.dtype not in (torch.float32, torch.float64):
            return None
        model.requires_grad_(False)  # no method needs weight gradients
        return Network(chain, tape)

    @cached_property
    def _on_spectrum(self) -> "Explainer":
        return Explainer(FromSpectrum(self.original, self.example), to_spectrum(self.example), self.backend)

    def _require_classes(self, targets: Sequence[Tensor]) -> None:
        assert not isinstance(self._prepared, Exception)
        n_classes = self._prepared[1].output.shape[1]
        for target in targets:
            is_valid = target.min() >= 0 and target.max() < n_classes
            require(is_valid, f"target must be from 0 to {n_classes - 1}: the model has {n_classes} classes.")

    @staticmethod
    def _share_passes(network: Network, x: Tensor, targets: list[Tensor], names: list[str]) -> list[Outcomes]:
        def explain_chunk(start: int) -> list[Outcomes]:
            epochs = slice(start, start + network.chain.chunk_size)
            with torch.no_grad():
                forward = Forward(network, x[epochs])
                each = (Maps(forward, target[epochs]) for target in targets)
                return [{name: _attempt(getattr(maps, name)) for name in names} for maps in each]

        with chunk_workers() as spread:
            chunks = list(spread(explain_chunk, range(0, len(x), network.chain.chunk_size)))
        by_target = zip(*chunks, strict=True)
        return [{name: _join([part[name] for part in parts]) for name in names} for parts in by_target]

    def _call(self, choice: Choice, x: Tensor, target: Tensor, seed: int) -> Tensor | Exception:
        if choice.role == "reference":
            raise NotApplicable("it needs the ground truth, so only the benchmark can use it")
        model, is_recurrent = None, False
        if choice.role != "baseline":
            if isinstance(self._prepared, Exception):
                return self._prepared
            self._require_classes([target])
            model, tape = self._prepared
            if choice.entry.is_builtin and choice.method != "occlusion" and not tape.has_gradient:
                raise NotApplicable("the model's output has no gradient with respect to its input")
            is_recurrent = x.is_cuda and any(call.name in ops.RECURRENT for call in tape.calls)
        parts = []
        n_batches = -(-len(x) // _BATCH)
        for index, (epochs, labels) in enumerate(
            zip(x.tensor_split(n_batches), target.tensor_split(n_batches), strict=True)
        ):
            # Copies, so that whatever a method does to them stays with it.
            copy = None if model is None else private_copy(model)
            for parameter in () if copy is None else copy.parameters():
                parameter.requires_grad_(parameter.is_floating_point())  # CAM libraries need a graph to hook
            with seeded(derive_seed(seed, index)), torch.enable_grad(), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # cuDNN has no backward pass for a recurrent layer in evaluation mode.
                was_enabled, torch.backends.cudnn.enabled = torch.backends.cudnn.enabled, not is_recurrent
                try:
                    maps = choice.entry.function(copy, epochs.clone(), labels.clone(), **choice.options)
                finally:
                    torch.backends.cudnn.enabled = was_enabled
            parts.append(_checked(maps, epochs))
        return _join(parts)


def _as_tensor(values: Any) -> Tensor:
    return values.detach().clone() if isinstance(values, Tensor) else torch.from_numpy(np.array(values))


def _attempt(function: Any, *arguments: Any) -> Tensor | Exception:
    try:
        return function(*arguments)
    except SystemExit:
        return InputError("It tried to exit the program.")
    except Exception as error:
        return error


def _join(parts: list[Tensor | Exception]) -> Tensor | Exception:
    errors = [part for part in parts if isinstance(part, Exception)]
    return errors[0] if errors else torch.cat(parts)  # type: ignore[arg-type]


def _checked(maps: Any, x: Tensor) -> Tensor | Exception:
    if isinstance(maps, Exception):
        return maps
    if isinstance(maps, np.ndarray) and maps.dtype.kind in "biuf":
        maps = _as_tensor(maps)
    if not isinstance(maps, Tensor) or maps.is_complex():
        return InputError(f"It returned a {type(maps).__name__}, not a real-valued tensor shaped like x.")
    if maps.shape != x.shape:
        return InputError(f"It returned shape {tuple(maps.shape)}, not that of x, {tuple(x.shape)}.")
    if not maps.isfinite().all():
        return InputError("It returned NaN or infinite values.")
    return maps.detach().to(x).contiguous()
