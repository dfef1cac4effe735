"""One subject at one dose: train, test with and without the blinks, and explain the blinks."""

import dataclasses
from collections import defaultdict
from typing import Any

import numpy as np

from xaibench.checks.scores import Score, concatenate, score
from xaibench.decoding.subjects import Subject
from xaibench.jobs.tasks import Output
from xaibench.registry import METRICS
from xaibench.seeds import derive_seed
from xaibench.studies.blinks.data import Data
from xaibench.studies.blinks.settings import Dose

_HALF_HEIGHT = 0.5  # a window that only grazes a blink does not count as holding one


def decode(data: Data, subject: Subject, dose: Dose) -> Output:
    settings, windows = data.settings, data.windows(subject, dose)
    assert windows.artifact is not None and windows.artifact_truth is not None
    has_blink = windows.artifact_truth.max(axis=(1, 2)) >= _HALF_HEIGHT
    splits, predicted, shares = data.splits(windows), defaultdict(list), defaultdict(list)
    for fold, split in splits.items():
        seed = derive_seed(settings.seed, subject.name, fold)
        decoder, test = settings.trainer.train(windows, split, seed), windows[split.test]
        predicted["as_trained"].append(decided := decoder.predict(test))
        predicted["removed"].append(decoder.predict(dataclasses.replace(test, x=test.x - test.artifact)))
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(has_blink[split.test]))
        explained: Any = dataclasses.replace(test, y=decided)[rows[: settings.n_explain]]
        for batch, outcomes in decoder.explain(explained, settings.choices, seed):
            truth = explained.artifact_truth[batch]
            for label, maps in outcomes.items():
                shares[label].append(score(METRICS.get("artifact_share"), maps, truth))  # type: ignore[arg-type]
    held_out = windows[np.concatenate([split.test for split in splits.values()])]
    facts = {
        key: vars(settings.trainer.accuracy(held_out, np.concatenate(y))) for key, y in predicted.items()
    }
    return Output({}, facts | {"shares": {label: _summary(concatenate(s)) for label, s in shares.items()}})


def _summary(shares: Score) -> dict[str, Any]:
    defined = shares.values[np.isfinite(shares.values)]
    counts = {"n": len(defined), "n_undefined": len(shares.values) - len(defined)}
    mean = float(defined.mean()) if len(defined) else None
    return {"share": mean, **counts, "status": shares.status, "reason": shares.reason}
