"""Compute whatever a cell's folder still lacks."""

import contextlib
import functools
import shutil
from pathlib import Path

import numpy as np
import torch

from xaibench.checks.compare import Comparison, Scores, TrainingMeans, amplitude_spectrum
from xaibench.checks.scores import concatenate
from xaibench.dataset import Dataset
from xaibench.errors import describe
from xaibench.files import read_arrays, write_arrays
from xaibench.jobs.progress import progress
from xaibench.methods.choice import Choice
from xaibench.methods.explainer import Outcomes
from xaibench.registry import METRICS
from xaibench.runs.cell import Cell
from xaibench.runs.storage import FORMAT, CellFolder, StoredMethod
from xaibench.runs.train import Trainer
from xaibench.seeds import derive_seed
from xaibench.stamps import library_versions
from xaibench.training.folds import split_fold

_BATCH = 32  # epochs whose maps are in memory at once
_SPECTRUM_EPOCHS = 512  # of the training set, for its mean clean spectrum
_EXAMPLE_RULE = "the epoch of median signal strength among the first {n} held-out ones"


def folder_of(cell: Cell, out: Path) -> CellFolder:
    return CellFolder(out / "cells" / cell.folder_name)


def is_finished(cell: Cell, out: Path) -> bool:
    folder = folder_of(cell, out)
    has_record = folder.read("config") and folder.read("decoder") and not folder.read("failure")
    return bool(has_record and read_arrays(folder.weights) and not _unscored(cell, folder))


def run_cell(cell: Cell, out: Path) -> None:
    folder = folder_of(cell, out)
    for leftover in folder.path.rglob(".partial-*"):
        leftover.unlink()
    folder.forget("failure")
    try:
        _compute(cell, folder, out)
    except Exception as error:
        with contextlib.suppress(OSError):
            folder.write("failure", {"reason": describe(error)})
        raise


def _unscored(cell: Cell, folder: CellFolder) -> list[Choice]:
    """A failure may have been the machine's, so it is tried again."""
    stored = {choice.label: folder.read_method(cell.file_name(choice)) for choice in cell.choices}
    examples = {method.example_file for method in stored.values() if method}
    whole = {name for name in examples if read_arrays(folder.path / name)}
    done = {label for label, one in stored.items() if one and not one.failures and one.example_file in whole}
    return [choice for choice in cell.choices if choice.label not in done]


def _compute(cell: Cell, folder: CellFolder, out: Path) -> None:
    folder.write("config", {"config": cell.config, "versions": library_versions()})
    simulator = cell.simulator()
    share = cell.training.validation_share
    split = split_fold(cell.n_per_class, simulator.n_classes, cell.n_folds, cell.id.fold, share)
    if read_arrays(folder.weights) is None:  # another machine may round its way to other weights
        folder.forget("decoder")
        shutil.rmtree(folder.path / "scores", ignore_errors=True)
    trainer = Trainer(cell, simulator, split, out / "stages")
    model, facts = trainer.decoder(folder.weights)
    folder.write("decoder", facts)
    if not (choices := _unscored(cell, folder)):
        return
    shuffled = None
    if "shuffled_labels" in cell.checks:
        shuffled = trainer.decoder(folder.shuffled_weights, shuffled_for=facts["steps"])[0]

    def mean_spectrum() -> np.ndarray:
        chosen = split.train[:_SPECTRUM_EPOCHS]
        signals = (simulator.dataset(part).signal for part in _batches(chosen))
        return sum(amplitude_spectrum(signal).sum(axis=0) for signal in signals) / len(chosen)  # type: ignore

    comparison = Comparison(
        model,
        facts["scale"],
        torch.from_numpy(simulator.x(split.train[:2]) / np.float32(facts["scale"])),
        choices,
        cell.checks,
        [METRICS.get(name) for name in cell.metrics],
        derive_seed(cell.id.seed, "checks", cell.id.fold),
        cell.backend,
        shuffled,
        TrainingMeans(
            functools.cache(lambda: simulator.mean_truth(split.train)), functools.cache(mean_spectrum)
        ),
    )
    explained = split.test[: cell.n_explain]
    batches: list[dict[str, Scores]] = []
    with progress("explaining", len(explained), "epoch") as bar:
        for indices in _batches(explained):
            data = simulator.dataset(indices)
            maps, scores = comparison.run(data, indices)
            if not batches:
                example_file, examples = _keep_example(folder, data, maps)
                x = torch.from_numpy(data.x / np.float32(facts["scale"]))
                seconds = comparison.explainer.seconds_per_epoch(x, torch.from_numpy(data.y), choices)
            batches.append(scores)
            bar.update(len(indices))
    for choice in choices:
        label = choice.label
        joined = {key: concatenate([batch[label][key] for batch in batches]) for key in batches[0][label]}
        rows = [
            {"check": c, "metric": m, "status": s.status, "reason": s.reason} for (c, m), s in joined.items()
        ]
        values = {key: score.values for key, score in joined.items()}
        stored = StoredMethod(rows, values, seconds.get(label), example_file, examples.get(label))
        folder.write_method(cell.file_name(choice), stored)


def _batches(indices: np.ndarray) -> list[np.ndarray]:
    return np.split(indices, range(_BATCH, len(indices), _BATCH))


def _keep_example(folder: CellFolder, data: Dataset, maps: Outcomes) -> tuple[str, dict[str, np.ndarray]]:
    """Store one epoch for the report's gallery. Returns its file's name and each method's map of it."""
    assert data.signal is not None and data.truth is not None
    strength = np.square(data.signal).sum(axis=(1, 2))
    ranked = np.argsort(strength, kind="stable")[min(np.count_nonzero(strength == 0), len(data) - 1) :]
    row, file_name = ranked[len(ranked) // 2], f"example_of_{len(data)}.npz"
    arrays = {
        "x": data.x[row],
        "signal": data.signal[row],
        "truth": data.truth[row],
        "times": data.times,
        "positions": np.array([channel["loc"][:3] for channel in data.info["chs"]]),
    }
    facts = {
        "format": FORMAT,
        "rule": _EXAMPLE_RULE.format(n=len(data)),
        "class_name": data.class_names[data.y[row]],
        "channels": data.info["ch_names"],
    }
    write_arrays(folder.path / file_name, arrays, facts)
    rows = {
        label: one[row].float().cpu().numpy() for label, one in maps.items() if isinstance(one, torch.Tensor)
    }
    return file_name, {label: one / (np.abs(one).max() or 1) for label, one in rows.items()}
