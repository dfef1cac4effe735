"""A trained module or a fitted pipeline, handed over in Python."""

import copy
import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import log_softmax
from torch import nn

from xaibench.checks.randomize import reinitialised
from xaibench.config import require
from xaibench.dataset import Dataset
from xaibench.decoding.architecture import Architecture
from xaibench.decoding.decoders import Decoder, Trainer
from xaibench.errors import InputError, describe
from xaibench.jobs.keys import arrays_key
from xaibench.models.pipelines import as_module, is_estimator
from xaibench.recordings.events import label_of
from xaibench.seeds import fingerprint
from xaibench.tracing.logits import private_copy

_N_TRIED = 128  # epochs on which the units are compared
_CLEARLY_BETTER = 0.05  # in the loss, for a unit other than the one that the data came in


@dataclass(frozen=True, eq=False)
class Trained:
    name: str
    model: nn.Module  # a copy
    architecture: Architecture  # to train it afresh
    scale: float
    key: str
    guess: str = ""  # how `scale` was chosen, if it was not given

    @property
    def needs_every_channel(self) -> bool:
        return isinstance(self.architecture.model, functools.partial)

    @classmethod
    def of(cls, given: Any, windows: Dataset, scale: float | None, microvolts: float) -> "Trained":
        """`microvolts` is what 1 was worth in the numbers that the user handed over."""
        some = windows[np.random.default_rng(0).permutation(len(windows))[:_N_TRIED]]
        units = {
            "the epochs' own unit": microvolts,
            "µV": 1.0,
            "V": 1e6,
            "unit variance": float(some.x.std()),
        }
        tried: dict[str, tuple[float, nn.Module, np.ndarray, float]] = {}
        problems = []
        for unit, each in ({"": scale} if scale else units).items():
            if any(each == other for other, *_ in tried.values()):
                continue
            try:
                tried[unit] = (each, *_tried_on(given, some, each))
            except InputError as problem:
                problems.append(problem)
        if not tried:
            raise problems[0]
        least = min(loss for *_, loss in tried.values())
        unit = next(unit for unit, (*_, loss) in tried.items() if loss <= least + _CLEARLY_BETTER)
        scale, model, logits, _ = tried[unit]
        state = [
            value.detach().cpu().double().numpy()
            for value in model.state_dict().values()
            if torch.is_tensor(value)
        ]
        key = fingerprint(repr(model), arrays_key(logits, *state), scale)
        if is_estimator(given):
            architecture = Architecture.from_config({"_target_": given})
        else:
            architecture = Architecture(type(given).__name__, functools.partial(_afresh, model), {}, key)
        guess = unit and (
            f"It got {unit} ({scale:.3g} µV is 1 at its input), which suits it best of the epochs' own unit, "
            "µV, V and unit variance. If it was trained otherwise, pass weights_scale, or the epochs as it "
            "took them."
        )
        return cls(architecture.name, model, architecture, scale, key, guess)

    def decoder(self, trainer: Trainer, windows: Dataset) -> Decoder:
        return Decoder(private_copy(self.model), self.scale, self.key, trainer.backend)


def is_trained(model: object) -> bool:
    """A module, a fitted skorch network or a fitted estimator."""
    if isinstance(model, nn.Module) or isinstance(getattr(model, "module_", None), nn.Module):
        return True
    return is_estimator(model) and hasattr(model, "classes_")


def _tried_on(given: Any, epochs: Dataset, scale: float) -> tuple[nn.Module, np.ndarray, float]:
    """The decoder as a module of our own, its logits and its loss."""
    if is_estimator(given):
        theirs = [label_of(name) for name in given.classes_]
        require(
            theirs == list(epochs.class_names) or set(theirs) != set(epochs.class_names),
            f"The pipeline has its classes in the order {theirs}. Pass events={theirs}.",
        )
        model = as_module(copy.deepcopy(given), torch.from_numpy(epochs.x / scale))
    else:
        model = private_copy(getattr(given, "module_", given)).cpu().eval()
    (_, n_channels, n_times), n_classes = epochs.x.shape, len(epochs.class_names)
    try:
        logits = Decoder(model, scale, "").logits(epochs)
    except Exception as error:
        raise InputError(
            f"The decoder fails on epochs of {n_channels} good EEG channels × {n_times} samples. Give the "
            f"channels and times that it was trained with. {describe(error)[:300]}"
        ) from None
    require(
        logits.shape[1:] == (n_classes,),
        f"The decoder has {logits[0].size} outputs, and the epochs {n_classes} classes. Name them in events.",
    )
    require(
        np.isfinite(logits).all(), "The decoder gives NaN or infinite outputs. Check it, and weights_scale."
    )
    losses = -log_softmax(logits.astype(float), axis=1)[np.arange(len(epochs)), epochs.y]
    # Capped, or one confident mistake would count for more than being right at all.
    return (
        model,
        logits,
        float(
            np.average(np.minimum(losses, 2 * np.log(n_classes)), weights=1 / np.bincount(epochs.y)[epochs.y])
        ),
    )


def _afresh(model: nn.Module) -> nn.Module:
    return reinitialised(model, int(torch.randint(2**62, ()))).requires_grad_().train()
