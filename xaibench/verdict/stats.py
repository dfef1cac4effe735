"""Paired tests, over fold means or over epochs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

import numpy as np
from scipy.special import stdtr, stdtrit

from xaibench.seeds import derive_seed
from xaibench.verdict.settings import ReportSettings

Key = TypeVar("Key")


@dataclass(frozen=True)
class Difference:
    """A mean paired difference: its interval, and p for 'it is above zero' and for 'it is not zero'."""

    low: float
    high: float
    p_greater: float
    p_differs: float
    bootstrapped: bool


def over_folds(differences: np.ndarray, settings: ReportSettings) -> Difference:
    """Student's t."""
    freedom, mean = len(differences) - 1, differences.mean()
    error = differences.std(ddof=1) / np.sqrt(len(differences))
    half = stdtrit(freedom, 1 - settings.alpha / 2) * error
    if abs(mean) <= settings.negligible:
        return Difference(mean - half, mean + half, 1.0, 1.0, False)
    t = mean / error if error else np.copysign(np.inf, mean)
    return Difference(mean - half, mean + half, stdtr(freedom, -t), 2 * stdtr(freedom, -abs(t)), False)


def over_epochs(differences: np.ndarray, settings: ReportSettings) -> Difference:
    """A percentile interval and a studentised bootstrap test, which keeps its level on few, skewed scores."""
    n, mean = len(differences), differences.mean()
    centred, spread = differences - mean, differences.std()
    weights = _resampling_weights(n, settings.resamples)
    shifts, squares = (weights @ np.column_stack([centred, centred**2]).astype(np.float32)).T
    low, high = mean + np.quantile(shifts, [settings.alpha / 2, 1 - settings.alpha / 2])
    if abs(mean) <= settings.negligible:
        return Difference(low, high, 1.0, 1.0, True)
    if spread <= 1e-9 * abs(mean):  # nothing to resample: a sign test
        tail = 0.5**n
    else:
        spreads = np.sqrt(np.maximum(squares - shifts**2, 0))
        as_extreme = np.sign(mean) * shifts * spread >= abs(mean) * spreads
        tail = (1 + as_extreme.sum()) / (1 + settings.resamples)
    return Difference(low, high, tail if mean > 0 else 1 - tail, min(1.0, 2 * tail), True)


@lru_cache(maxsize=2)
def _resampling_weights(n: int, resamples: int) -> np.ndarray:
    """(resamples, n): each epoch's share of each resample."""
    rng = np.random.default_rng(derive_seed("bootstrap", n))
    weights = np.empty((resamples, n), np.float32)
    for row in weights:
        row[:] = np.bincount(rng.integers(n, size=n), minlength=n) / n
    return weights


def holm(p_values: Mapping[Key, float]) -> dict[Key, float]:
    """Holm's step-down adjusted p-values."""
    adjusted, floor = {}, 0.0
    for position, key in enumerate(sorted(p_values, key=p_values.__getitem__)):
        floor = adjusted[key] = min(1.0, max(floor, float(p_values[key]) * (len(p_values) - position)))
    return adjusted
