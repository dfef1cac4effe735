"""Detecting a balance perturbation in an unseen subject (Jalilpour and Müller-Putz)."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np

from xaibench.cleaning import FilterSettings
from xaibench.config import parse, require
from xaibench.dataset import Dataset
from xaibench.decoding.decoders import Trainer
from xaibench.decoding.splits import around
from xaibench.decoding.subjects import Subject
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Output, Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.seeds import derive_seed
from xaibench.studies.balance.sessions import CLASS_NAMES, session_cohort
from xaibench.studies.balance.settings import chosen_folds, parse_rivals
from xaibench.studies.balance_subjects.classical import CLASSICAL, fit_classical
from xaibench.studies.balance_subjects.epochs import EpochSettings, epochs_of
from xaibench.studies.balance_subjects.report import publish
from xaibench.training.accuracy import measure_accuracy

__all__ = ["run"]


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    frame, trainer = Frame.from_config(config), Trainer.from_config(config)
    trainers = [trainer, *(dataclasses.replace(trainer, architecture=each) for each in parse_rivals(config))]
    epochs, filters = (
        parse(EpochSettings, config["epochs"], "epochs"),
        parse(FilterSettings, config["filter"], "filter"),
    )
    seed, n_features = (parse(int, config[key], key) for key in ("seed", "n_features"))
    is_permuted = parse(bool, config["permute_labels"], "permute_labels")
    require(n_features >= 1, f"n_features must be at least 1, not {n_features}.")
    cohort = session_cohort(config, epochs.span, functools.partial(epochs_of, epochs, filters))
    subjects = cohort.subjects
    require(
        len(subjects) >= 2,
        f"Leaving one subject out needs at least two, and there is only {subjects[0].name}. "
        + (
            "Raise n_subjects."
            if cohort.is_simulated
            else "File names tell them apart, as sub-01_eeg.edf does."
        ),
    )
    folds, example = chosen_folds(config, len(subjects)), subjects[0].load()
    for each in trainers:
        each.build(example)

    cutting = [
        Task.keyed(
            frame.out,
            f"epochs of {subject.name}",
            functools.partial(_cut, subject, derive_seed(seed, subject.name) if is_permuted else None),
            *(subject.key, epochs, filters, is_permuted, seed),
        )
        for subject in subjects
    ]
    if failures := run_tasks(dict(enumerate(cutting)), launch)[1]:
        return Ending(
            "Every fold needs every subject's epochs, so nothing was trained.", None, tuple(failures)
        )

    tasks, data = {}, (cutting, example.info)
    for fold in folds:
        work = {
            each.architecture.name: (functools.partial(_network, each, *data, fold, seed), each.key)
            for each in trainers
        }
        for name in CLASSICAL:
            compute = functools.partial(_classical, name, n_features, trainer.training.alpha, *data, fold)
            work[name] = compute, f"{n_features} {trainer.training.alpha}"
        for name, (compute, key) in work.items():
            label, inputs = f"{name} without {subjects[fold].name}", [task.path.name for task in cutting]
            tasks[subjects[fold].name, name] = Task.keyed(frame.out, label, compute, inputs, key, fold, seed)
    results, failures = run_tasks(tasks, launch)
    if not results:
        return Ending("No fold finished, so there is no report.", None, tuple(failures))
    rows = [
        {"subject": subject, "decoder": name, **result.facts} for (subject, name), result in results.items()
    ]
    return publish(frame, rows, cohort, is_permuted, failures)


def _cut(subject: Subject, permutation_seed: int | None) -> Output:
    data = subject.load()
    y = data.y if permutation_seed is None else np.random.default_rng(permutation_seed).permutation(data.y)
    return Output({"x": data.x, "y": y})


def _pooled(cutting: Sequence[Task], info: mne.Info) -> Dataset:
    stored = [task.stored() for task in cutting]
    require(all(stored), "A subject's stored epochs have gone. The same command makes them again.")
    parts = [result.arrays for result in stored if result]
    x, y = (np.concatenate([part[name] for part in parts]) for name in ("x", "y"))
    subject = np.repeat(np.arange(len(parts)), [len(part["y"]) for part in parts])
    return Dataset(x, y, info, CLASS_NAMES, trial=np.arange(len(y)) // 2, subject=subject)


def _network(trainer: Trainer, cutting: Sequence[Task], info: mne.Info, fold: int, seed: int) -> Output:
    data, seed = _pooled(cutting, info), derive_seed(seed, fold)
    split = around(data, np.flatnonzero(data.subject == fold), trainer.training.validation_share, seed)
    decoder, test = trainer.train(data, split, seed), data[split.test]
    size = sum(weight.numel() for weight in decoder.model.parameters() if weight.requires_grad)
    return Output(
        {},
        dataclasses.asdict(measure_accuracy(test.y, decoder.predict(test), trainer.training.alpha))
        | {"size": size},
    )


def _classical(
    name: str, n_features: int, alpha: float, cutting: Sequence[Task], info: mne.Info, fold: int
) -> Output:
    data = _pooled(cutting, info)
    x, held_out = data.x.reshape(len(data), -1), data.subject == fold
    decoder = fit_classical(name, x[~held_out], data.y[~held_out], n_features)
    accuracy = measure_accuracy(data.y[held_out], decoder.predict(x[held_out]), alpha)
    return Output({}, dataclasses.asdict(accuracy) | {"size": decoder[0].k})
