"""Does a map change with the model's weights, and with the class that is explained?"""

import math
from dataclasses import dataclass
from typing import Literal

from xaibench.pages.words import number
from xaibench.report.conditions import Condition
from xaibench.verdict.settings import ReportSettings

# not_run: nobody has this check here. unknown: others do, and this method has no value.
Level = Literal["passes", "sign_only", "warns", "rejects", "unknown", "not_run"]
AFTER = {"random_weights": "with random weights", "wrong_target": "for the wrong class"}


@dataclass(frozen=True)
class Specificity:
    """Correlations are means over the epochs where they are defined: an empty map is not a changed map."""

    level: Level
    pearson: float = math.nan
    pearson_abs: float = math.nan
    decisive: float = math.nan  # the correlation that was held against the thresholds
    note: str = ""  # a clause that explains any level but "passes"


def specificity(condition: Condition, method: str, check: str, settings: ReportSettings) -> Specificity:
    if not any(key[1] == check for key in condition.rows):
        return Specificity("not_run", note=f"{check} was not run")
    rows = condition.rows_of(method, check, "pearson").values()
    signed, unsigned = (
        condition.mean_where_defined(method, check, name) for name in ("pearson", "pearson_abs")
    )
    if math.isnan(signed):
        cause = next(
            (row.reason for row in rows if row.reason), "undefined on every epoch" if rows else "not run"
        )
        return Specificity("unknown", note=f"{check} gave no value ({cause.rstrip('.')})")

    by_magnitude = check == "random_weights" and unsigned > signed + settings.negligible
    decisive = unsigned if by_magnitude else signed
    found = f"its {'|map|' if by_magnitude else 'map'} {AFTER[check]} correlates {number(decisive)}"
    defined, explained = sum(row.n_defined for row in rows), sum(row.n for row in rows)
    level: Level
    if decisive > settings.reject and check == "wrong_target" and condition.n_classes == 2:
        level, note = "warns", f"{found}, which cannot reject with two classes"
    elif decisive > settings.reject:
        level, note = "rejects", found
    elif decisive > settings.warn and by_magnitude and signed <= settings.warn:
        level, note = "warns", f"{found} (multiplying by the input alone gives up to 0.4)"
    elif decisive > settings.warn:
        level, note = "warns", found
    elif 2 * defined < explained:
        level, note = "warns", f"{check} is defined on only {defined} of {explained} epochs"
    elif check == "wrong_target" and unsigned > settings.reject:
        level = "sign_only"
        note = f"it is class-specific in sign only (|map| {AFTER[check]} correlates {number(unsigned)})"
    else:
        level, note = "passes", ""
    return Specificity(level, signed, unsigned, decisive, note)
