"""From each decoder's measurements to comparisons that are paired over subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from xaibench.jobs.tasks import Output
from xaibench.studies.blinks.design import BASELINES, Condition
from xaibench.verdict.settings import ReportSettings
from xaibench.verdict.stats import Difference, holm, over_folds

FEWEST_SUBJECTS = 3
_UNTESTED = Difference(np.nan, np.nan, np.nan, np.nan)
_EFFECTS = "condition kind n accuracy change low high p removed removed_change removed_p r_change r r_p"
_METHODS = "method n biased balanced rise p over_input exposes"


@dataclass(frozen=True, eq=False)
class Findings:
    decoders: pd.DataFrame  # a row for each subject and condition
    effects: pd.DataFrame  # a row for each condition with blinks, against the one without
    shares: pd.DataFrame  # method × condition: the mean share of relevance on the blink
    contrast: tuple[str, str] | None  # the most biased condition, and the balanced one with as many blinks
    methods: pd.DataFrame  # a row for each method, under that contrast
    alpha: float
    notes: list[str]
    failures: list[str]


def find(
    results: Mapping[tuple[str, str], Output], conditions: Sequence[Condition], settings: ReportSettings
) -> Findings:
    """`results` are by subject and condition."""
    decoders = pd.DataFrame(
        {"subject": subject, "condition": condition, **result.facts["as_trained"]}
        | {"removed": result.facts["removed"]["accuracy"]}
        for (subject, condition), result in results.items()
    )
    scores = pd.DataFrame(
        [
            {"subject": subject, "condition": condition, "method": method, **summary}
            for (subject, condition), result in results.items()
            for method, summary in result.facts["shares"].items()
        ],
        columns=["subject", "condition", "method", "share", "n", "n_undefined", "status", "reason"],
    ).astype({"share": float})
    names = [condition.name for condition in conditions if condition.kind != "none"]
    shares = scores.groupby(["method", "condition"])["share"].mean().unstack()
    shares = shares.reindex(index=scores["method"].unique(), columns=names)
    contrast = _contrast(conditions)
    methods = _methods(scores, contrast, settings)

    def refusals(status: str) -> list[tuple[str, str]]:
        rows = scores[scores["status"] == status]
        return list(dict.fromkeys(zip(rows["method"], rows["reason"], strict=True)))

    notes = [f"{method} does not apply: {reason}." for method, reason in refusals("not_applicable")]
    counts = scores.groupby("method", sort=False)[["n", "n_undefined"]].sum()
    notes += [
        f"{method} gave an empty map, which has no share, in {empty:,} of {n + empty:,} windows."
        for method, n, empty in counts.itertuples()
        if empty
    ]
    failures = [f"{method} failed: {reason}" for method, reason in refusals("failed")]
    effects = _effects(decoders, conditions, settings)
    return Findings(decoders, effects, shares, contrast, methods, settings.alpha, notes, failures)


def _effects(
    decoders: pd.DataFrame, conditions: Sequence[Condition], settings: ReportSettings
) -> pd.DataFrame:
    clean, rows = decoders[decoders["condition"] == "none"].set_index("subject")["accuracy"], []
    for condition in conditions[1:]:
        own = decoders[(decoders["condition"] == condition.name) & decoders["subject"].isin(clean.index)]
        before = clean[own["subject"]].to_numpy()
        change, removed = own["accuracy"] - before, own["removed"] - before
        test = _paired(change, settings)
        # The change has the clean accuracy in it, so noise alone correlates them. Reliance does not.
        r = (_correlation(before, change)[0], *_correlation(before, own["accuracy"] - own["removed"]))
        with_blinks = (own["accuracy"].mean(), change.mean(), test.low, test.high, test.p_differs)
        without = (own["removed"].mean(), removed.mean(), _paired(removed, settings).p_differs)
        rows.append((condition.name, condition.kind, len(own), *with_blinks, *without, *r))
    effects = pd.DataFrame(rows, columns=_EFFECTS.split())
    return effects.assign(**{column: _corrected(effects[column]) for column in ("p", "removed_p", "r_p")})


def _contrast(conditions: Sequence[Condition]) -> tuple[str, str] | None:
    biased, balanced = ([c for c in conditions if c.kind == kind] for kind in ("biased", "balanced"))
    if not biased or not balanced:
        return None
    strongest = max(biased, key=lambda condition: condition.rates[0])
    matched = min(balanced, key=lambda condition: abs(sum(condition.rates) - sum(strongest.rates)))
    return strongest.name, matched.name


def _methods(
    scores: pd.DataFrame, contrast: tuple[str, str] | None, settings: ReportSettings
) -> pd.DataFrame:
    """To expose the shortcut is to mark blinks more when they predict the class, and more than |x| does."""
    by_subject = {
        method: own.pivot(index="subject", columns="condition", values="share").reindex(columns=contrast)
        for method, own in scores.groupby("method", sort=False)
        if contrast
    }
    rows = []
    for method, shares in by_subject.items():
        if method not in BASELINES:
            biased, balanced = (column for _, column in shares.dropna().items())
            over_input = (biased - by_subject["input_magnitude"].iloc[:, 0]).mean()
            rise, p = (biased - balanced).mean(), _paired(biased - balanced, settings).p_greater
            rows.append((method, len(biased), biased.mean(), balanced.mean(), rise, p, over_input, False))
    methods = pd.DataFrame(rows, columns=_METHODS.split())
    methods["p"] = _corrected(methods["p"])
    methods["exposes"] = (methods["p"] <= settings.alpha) & (methods["over_input"] > 0)
    return methods.sort_values("rise", ascending=False, kind="stable")


def _correlation(a: np.ndarray, b: pd.Series) -> tuple[float, float]:
    is_defined = len(a) >= FEWEST_SUBJECTS and np.ptp(a) > 1e-9 and np.ptp(b) > 1e-9
    return tuple(stats.pearsonr(a, b)) if is_defined else (np.nan, np.nan)


def _paired(differences: pd.Series, settings: ReportSettings) -> Difference:
    return over_folds(differences.to_numpy(), settings) if len(differences) >= FEWEST_SUBJECTS else _UNTESTED


def _corrected(p_values: pd.Series) -> pd.Series:
    return pd.Series(holm(p_values.dropna().to_dict()), dtype=float).reindex(p_values.index)
