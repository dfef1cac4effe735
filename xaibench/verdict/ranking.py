"""Among the methods that pass: which leads, and which are tied with it, behind it or undecided."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xaibench import catalog
from xaibench.registry import METHODS
from xaibench.runs.results import CellId
from xaibench.verdict.evidence import Evidence

_SAME_ORDER = 5e-5  # of cell_ap; rounding reorders a few values


@dataclass(frozen=True)
class Place:
    rank: int
    relation: Literal["leads", "tied", "undecided", "behind"]
    gap: float = 0.0  # its skill minus the leader's, on the replicates that they share
    interval: tuple[float, float] = (math.nan, math.nan)  # of the gap
    recolours: str | None = None  # the built-in method whose scores it was ranked on


def rank(methods: Sequence[str], evidence: Evidence) -> dict[str, Place]:
    """From the leader down. Of methods that are equal, the first in `methods` comes first."""
    if not methods:
        return {}
    settings = evidence.settings
    parents = {method: parent for method in methods if (parent := _recoloured(method, evidence))}
    methods = sorted(methods, key=parents.__contains__)

    def lead(method: str, other: str) -> float:
        gap = evidence.mean(evidence.leads(parents.get(method, method), parents.get(other, other)))
        return gap if abs(gap) > settings.negligible else 0.0

    # Pair by pair, so that a method gains nothing by missing the hard replicates.
    leader = max(methods, key=lambda method: min(lead(method, other) for other in methods))
    room = evidence.room(leader) if math.isfinite(evidence.room(leader)) else 1.0
    # Any method might have come out as the leader, so every ordered pair counts as tested.
    level = settings.alpha / max(len(methods) * (len(methods) - 1), 1)
    places, previous = {leader: Place(1, "leads")}, leader
    for method in sorted((name for name in methods if name != leader), key=lambda name: -lead(name, leader)):
        number = places[previous].rank if lead(method, previous) == 0 else len(places) + 1
        place = Place(number, "undecided", lead(method, leader) / room)
        if gap := evidence.compare(parents.get(method, method), parents.get(leader, leader)):
            low, high = gap.low / room, gap.high / room
            if low >= -settings.tie and high <= settings.tie:
                place = Place(1, "tied", place.gap, (low, high))
            else:
                is_behind = high < 0 and gap.p_differs / 2 <= level
                place = Place(number, "behind" if is_behind else "undecided", place.gap, (low, high))
        places[method], previous = place, method
    return {method: replace(place, recolours=parents.get(method)) for method, place in places.items()}


def _recoloured(method: str, evidence: Evidence) -> str | None:
    """The built-in method that scores lower than this plugin, though both order a map's values alike.

    A power of a map can raise a score that sums over channels or time, but it never moves `cell_ap`.
    """
    condition, built_in = evidence.condition, _built_in_methods()
    own = condition.rows_of(method, "truth", "cell_ap")

    def is_alike(other: str, cell: CellId) -> bool:
        theirs = condition.rows_of(other, "truth", "cell_ap").get(cell)
        if theirs is None or not abs(own[cell].value - theirs.value) <= _SAME_ORDER < abs(theirs.value):
            return False
        first, second = (condition.epochs_of(cell, name, "truth", "cell_ap") for name in (method, other))
        return len(first) != len(second) or np.allclose(first, second, 0, 100 * _SAME_ORDER, equal_nan=True)

    if not own or method.partition("(")[0] in built_in:
        return None
    others = (name for name in condition.methods() if name.partition("(")[0] in built_in)
    alike = [name for name in others if evidence.cells[name] and all(is_alike(name, cell) for cell in own)]
    parent = max(alike, key=evidence.score, default=None)
    is_ahead = parent and evidence.mean(evidence.leads(method, parent)) > evidence.settings.negligible
    return parent if is_ahead else None


@functools.cache
def _built_in_methods() -> set[str]:
    return {declared.name for declared in catalog.builtin(METHODS)}
