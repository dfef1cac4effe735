"""One subject under one condition: train, test with and without the blinks, and explain the blinks."""

import dataclasses
from typing import Any

import numpy as np

from xaibench.checks.scores import Score, concatenate, score
from xaibench.dataset import Dataset
from xaibench.decoding.decoders import Decoder
from xaibench.decoding.subjects import Subject
from xaibench.jobs.tasks import Output
from xaibench.registry import METRICS
from xaibench.seeds import derive_seed
from xaibench.studies.blinks.design import Condition, Design

_HALF_HEIGHT = 0.5  # a window that only grazes a blink does not count as holding one


def measure(design: Design, subject: Subject, condition: Condition) -> Output:
    trials = subject.load()
    windows = design.windows.cut(design.with_blinks(trials, condition, subject.name))
    assert windows.artifact is not None and windows.artifact_truth is not None
    has_blink = windows.artifact_truth.max(axis=(1, 2)) >= _HALF_HEIGHT
    tests, as_trained, removed = [], [], []
    scores: dict[str, list[Score]] = {choice.label: [] for choice in design.choices}
    for fold, split in zip(design.folds, design.splits(windows), strict=True):
        seed = derive_seed(design.seed, subject.name, fold)
        decoder, test = design.trainer.train(windows, split, seed), windows[split.test]
        tests.append(split.test)
        as_trained.append(decoder.predict(test))
        removed.append(decoder.predict(dataclasses.replace(test, x=test.x - windows.artifact[split.test])))
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(has_blink[split.test]))
        decided = dataclasses.replace(test, y=as_trained[-1])[rows[: design.n_explain]]
        _add_shares(scores, decoder, decided, design, seed)
    held_out = windows[np.concatenate(tests)]
    facts = {
        "as_trained": dataclasses.asdict(design.trainer.accuracy(held_out, np.concatenate(as_trained))),
        "removed": dataclasses.asdict(design.trainer.accuracy(held_out, np.concatenate(removed))),
        "shares": {label: _summary(concatenate(parts)) for label, parts in scores.items() if parts},
    }
    return Output({}, facts)


def _add_shares(
    scores: dict[str, list[Score]], decoder: Decoder, windows: Dataset, design: Design, seed: int
) -> None:
    assert windows.artifact_truth is not None
    for rows, outcomes in decoder.explain(windows, design.choices, seed):
        for label, maps in outcomes.items():
            scores[label].append(score(METRICS.get("artifact_share"), maps, windows.artifact_truth[rows]))  # type: ignore[arg-type]


def _summary(shares: Score) -> dict[str, Any]:
    defined = shares.values[np.isfinite(shares.values)]
    return {
        "share": float(defined.mean()) if len(defined) else None,
        "n": len(defined),
        "n_undefined": len(shares.values) - len(defined),
        "status": shares.status,
        "reason": shares.reason,
    }
