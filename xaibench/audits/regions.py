"""The parts of a cap that artifacts reach first, and whether a decoder leans on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xaibench.config import require
from xaibench.training.accuracy import Accuracy
from xaibench.verdict.settings import ReportSettings
from xaibench.verdict.stats import over_folds

# Metres in MNE's head frame, on an average adult head.
_CENTRE = np.array([0.0, 0.015, 0.04])
_EYES = np.array([[-0.033, 0.085, 0.0], [0.033, 0.085, 0.0]])
_VERTEX = np.array([[0.0, 0.029, 0.14]])

WATCHED = ("eyes", "rim")
_FEWEST_TRIALS = 3

Status = Literal["clear", "not_judged", "unconfirmed", "not_retrained", "confirmed"]


@dataclass(frozen=True)
class AlarmSettings:
    eye_degrees: float
    rim_degrees: float
    odds: float
    kept: float

    def __post_init__(self) -> None:
        for name in ("eye_degrees", "rim_degrees"):
            require(0 <= getattr(self, name) <= 180, f"alarm.{name} must lie between 0 and 180.")
        require(self.odds >= 1, f"alarm.odds must be at least 1, not {self.odds:g}.")
        require(0 <= self.kept <= 1, f"alarm.kept must lie between 0 and 1, not {self.kept:g}.")


@dataclass(frozen=True)
class Region:
    name: str
    channels: tuple[str, ...]  # the most relevant first
    cap_share: float
    input_share: float  # of |x|
    relevance_share: float  # of the net relevance
    p_value: float  # of "no more than one of those two"; NaN where it cannot be tested
    is_suspect: bool
    alone: Accuracy | None = None
    without: Accuracy | None = None

    def sides(self, cap: Sequence[str]) -> dict[str, tuple[str, ...]]:
        return {
            "alone": tuple(name for name in cap if name in self.channels),
            "without": tuple(name for name in cap if name not in self.channels),
        }

    def status(self, whole: Accuracy, settings: AlarmSettings) -> Status:
        if not self.is_suspect:
            return "not_judged" if np.isnan(self.p_value) else "clear"
        if self.alone is None:
            return "not_retrained"
        keeps = self.alone.accuracy - whole.chance >= settings.kept * (whole.accuracy - whole.chance)
        return "confirmed" if self.alone.above_chance and keeps else "unconfirmed"


def region_masks(positions: np.ndarray, settings: AlarmSettings) -> dict[str, np.ndarray]:
    """Each channel's region, by its position alone. Regions without a channel are left out."""
    placed = np.isfinite(positions).all(axis=1) & positions.any(axis=1)
    eyes = placed & (_degrees_from(_EYES, positions) <= settings.eye_degrees)
    rim = placed & ~eyes & (_degrees_from(_VERTEX, positions) >= settings.rim_degrees)
    masks = {"eyes": eyes, "rim": rim, "inner": placed & ~eyes & ~rim, "no position": ~placed}
    return {name: mask for name, mask in masks.items() if mask.any()}


def _judgeable(masks: dict[str, np.ndarray]) -> list[str]:
    """On a headband, all that is not at the eyes is on the rim: the brain's signal has nowhere else to be."""
    return [name for name in WATCHED if name != "rim" or set(masks) - set(WATCHED)]


def net_relevance(sums: np.ndarray, y: np.ndarray) -> np.ndarray:
    """From signed sums over time, (trials, channels), to terms whose mean is each channel's share.

    Magnitudes count noise times any weight, so they mostly redraw |x|. In a signed mean over trials, with
    the classes weighted equally, noise cancels and so does a response that all classes share.
    """
    weighted = sums / np.bincount(y)[y, None]
    means = weighted.mean(axis=0)
    return weighted * np.sign(means) / (np.abs(means).sum() or np.nan)


def judge_region(
    name: str,
    masks: dict[str, np.ndarray],
    channels: Sequence[str],
    relevance: np.ndarray,
    inputs: np.ndarray,
    settings: AlarmSettings,
    report: ReportSettings,
) -> Region:
    """Suspect is a share of `net_relevance` above both the cap's and that of `inputs`, which is |x|'s."""
    mask = masks[name]
    own, large, cap = relevance[:, mask].sum(axis=1), inputs[:, mask].sum(axis=1), float(mask.mean())
    share, p_value, is_suspect = float(own.mean()), np.nan, False
    if name in _judgeable(masks) and not mask.all() and len(own) >= _FEWEST_TRIALS and np.isfinite(share):
        expected = max(cap, float(large.mean()))
        p_value = float(over_folds(own - expected * relevance.sum(axis=1), report).p_greater)
        is_large = share * (1 - expected) >= settings.odds * expected * (1 - share)
        is_suspect = p_value <= report.alpha and is_large
    names = tuple(channels[index] for index in np.argsort(-relevance.mean(axis=0)) if mask[index])
    return Region(name, names, cap, float(large.mean()), share, p_value, is_suspect)


def _degrees_from(points: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """(channels,): the angle to the nearest of `points`, seen from the head's centre."""
    a, b = ((v - _CENTRE) / np.linalg.norm(v - _CENTRE, axis=1, keepdims=True) for v in (positions, points))
    return np.degrees(np.arccos((a @ b.T).clip(-1, 1))).min(axis=1)
