"""The work of the tasks: one subject's own decoders, and one pre-training with its fine-tunings."""

from collections.abc import Sequence

import numpy as np

from xaibench.dataset import Dataset
from xaibench.decoding.decoders import with_channels
from xaibench.decoding.splits import groups_of
from xaibench.jobs.tasks import Output
from xaibench.seeds import derive_seed
from xaibench.studies.motor_imagery.design import Design
from xaibench.studies.motor_imagery.trials import Prepared
from xaibench.training.folds import Split


def decode_alone(design: Design, number: int, fold: int) -> Output:
    """Test predictions from all channels and from the montage, and the correct validation windows' maps."""
    trainer, prepared, seed = design.trainer, _prepare(design, number, fold), _seed(design, number, fold)
    windows, split = prepared.windows, prepared.split
    test, validation = windows[split.test], windows[split.validation]
    decoder = trainer.train(windows, split, seed)
    narrow = trainer.train(with_channels(windows, design.montage), split, seed)
    arrays = {
        "y": test.y,
        "trial": groups_of(test, "trial"),
        "alone": decoder.predict(test),
        "montage": narrow.predict(with_channels(test, design.montage)),
    }
    predicted = decoder.predict(validation)
    correct = validation[predicted == validation.y]
    maps, refusals = decoder.scalp_maps(correct, [design.method], seed) if len(correct) else ({}, {})
    scalps = maps.get(design.method.label, np.zeros(correct.x.shape[:2], np.float32))
    usable = np.isfinite(scalps).all(axis=1) & scalps.any(axis=1)
    facts = {
        "validation_accuracy": balanced_accuracy(validation.y, predicted),
        "n_removed": prepared.n_removed,
        "n_empty": 0 if refusals else int((~usable).sum()),
        "refusals": refusals,
    }
    return Output(arrays | {"scalps": scalps[usable], "scalp_y": correct.y[usable]}, facts)


def decode_pretrained(design: Design, donors: Sequence[int], recipients: Sequence[int], fold: int) -> Output:
    """Each recipient's test predictions, under its number, after pre-training and then fine-tuning."""
    pool, split = pooled([_prepare(design, number, fold) for number in donors])
    pretrained = design.trainer.train(pool, split, derive_seed(design.preparation.seed, "pretraining", fold))
    del pool
    arrays = {}
    for number in recipients:
        own = _prepare(design, number, fold)
        decoder = design.trainer.train(own.windows, own.split, _seed(design, number, fold), pretrained)
        arrays[str(number)] = decoder.predict(own.windows[own.split.test])
    return Output(arrays)


def pooled(subjects: Sequence[Prepared]) -> tuple[Dataset, Split]:
    """Their training windows and then their validation windows. No test window is among them."""
    parts = [(one.windows, one.split.train) for one in subjects]
    n_train = sum(len(rows) for _, rows in parts)
    parts += [(one.windows, one.split.validation) for one in subjects]
    x = np.concatenate([windows.x[rows] for windows, rows in parts])
    y = np.concatenate([windows.y[rows] for windows, rows in parts])
    like, rows = subjects[0].windows, np.arange(len(y))
    return Dataset(x, y, like.info, like.class_names), Split(rows[:n_train], rows[n_train:], rows[:0])


def balanced_accuracy(y: np.ndarray, predicted: np.ndarray) -> float:
    return float(np.mean([np.mean(predicted[y == label] == label) for label in np.unique(y)]))


def _prepare(design: Design, number: int, fold: int) -> Prepared:
    return design.preparation(design.cohort.subjects[number], fold, design.trainer.out)


def _seed(design: Design, number: int, fold: int) -> int:
    return derive_seed(design.preparation.seed, "decoder", design.subjects[number], fold)
