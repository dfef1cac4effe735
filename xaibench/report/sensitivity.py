"""Scores against the truth in one condition, with undefined epochs counted at chance."""

import math

import numpy as np

from xaibench.report.conditions import Condition, mean
from xaibench.runs.results import CellId
from xaibench.verdict import stats
from xaibench.verdict.settings import ReportSettings


class TruthScores:
    """Every method's score on one metric, by fold and, where folds are too few, by epoch."""

    def __init__(self, condition: Condition, metric: str, settings: ReportSettings) -> None:
        self.condition, self.metric, self.settings = condition, metric, settings
        self.chance = {cell: self._chance(cell) for cell in condition.cells}
        self.folds = {method: self._fold_means(method) for method in condition.methods()}

    def score(self, method: str) -> float:
        return mean(self.folds.get(method, {}).values())

    def skill(self, method: str) -> float:
        """(score − chance) / (oracle − chance), all three on the folds that the method has."""
        return mean(score - self.chance[cell] for cell, score in self.folds[method].items()) / self._room(
            method
        )

    def skill_interval(self, method: str) -> tuple[float, float]:
        gain, room = self.compare(method, "uniform"), self._room(method)
        return (gain.low / room, gain.high / room) if gain else (math.nan, math.nan)

    def undefined_share(self, method: str) -> float:
        """Of the epochs on which the oracle has a score."""
        rows = self.condition.rows_of(method, "truth", self.metric)
        scorable = sum(self._n_scorable(cell, method) for cell in self.folds[method])
        return (
            1 - sum(rows[cell].n_defined for cell in self.folds[method]) / scorable if scorable else math.nan
        )

    def compare(self, method: str, other: str) -> stats.Difference | None:
        """`method` minus `other` on the epochs that both explained. None if there is too little to test."""
        ours, theirs = self.folds[method], self.folds.get(other, {})
        cells = [cell for cell in ours if cell in theirs]
        if len(cells) >= self.settings.min_folds:
            return stats.over_folds(np.array([ours[cell] - theirs[cell] for cell in cells]), self.settings)
        pairs = [(self._epochs(cell, method), self._epochs(cell, other)) for cell in cells]
        if not pairs or any(len(a) != len(b) or not len(a) for a, b in pairs):
            return None
        differences = np.concatenate([a - b for a, b in pairs])
        differences = differences[np.isfinite(differences)]
        return stats.over_epochs(differences, self.settings) if len(differences) > 1 else None

    def is_always_ahead(self, method: str, other: str | None) -> bool:
        theirs = self.folds.get(other or "", {})
        leads = [score - theirs[cell] for cell, score in self.folds[method].items() if cell in theirs]
        return len(leads) >= self.settings.min_folds and min(leads) > self.settings.negligible

    def _chance(self, cell: CellId) -> float:
        if self.metric == "topography_r":
            return 0.0
        for baseline in ("uniform", "random"):  # a plugin's metric may be undefined on a flat map
            row = self.condition.rows_of(baseline, "truth", self.metric).get(cell)
            if row and row.n_defined:
                return row.value
        return math.nan

    def _room(self, method: str) -> float:
        oracle = self.folds.get("oracle", {})
        room = mean(oracle.get(cell, math.nan) - self.chance[cell] for cell in self.folds[method])
        return room if room > self.settings.negligible else math.nan

    def _n_scorable(self, cell: CellId, method: str) -> int:
        """Epochs of a class without a signal have no truth, and count for nobody."""
        row = self.condition.rows_of(method, "truth", self.metric)[cell]
        oracle = self.condition.rows_of("oracle", "truth", self.metric).get(cell)
        return max(oracle.n_defined, row.n_defined) if oracle and oracle.status == "ok" else row.n

    def _fold_means(self, method: str) -> dict[CellId, float]:
        means = {}
        for cell, row in self.condition.rows_of(method, "truth", self.metric).items():
            if row.status == "ok" and (n := self._n_scorable(cell, method)):
                parts = [(row.value, row.n_defined), (self.chance[cell], n - row.n_defined)]
                means[cell] = sum(value * count for value, count in parts if count) / n
        return {cell: value for cell, value in means.items() if math.isfinite(value)}

    def _epochs(self, cell: CellId, method: str) -> np.ndarray:
        def stored(name: str) -> np.ndarray:
            return np.asarray(self.condition.epoch_scores(cell, name).get(("truth", self.metric), []), float)

        values, flat, oracle = stored(method), stored("uniform"), stored("oracle")
        if len(flat) == len(values):
            values = np.where(np.isfinite(values), values, flat)
        values = np.where(np.isfinite(values), values, self.chance[cell])
        return np.where(np.isfinite(oracle), values, np.nan) if len(oracle) == len(values) else values
