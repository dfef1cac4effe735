"""The default rule: beat the model-blind baselines, depend on the model and the class, then rank by skill."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from xaibench.pages.words import number
from xaibench.report.conditions import Condition, mean
from xaibench.report.sensitivity import TruthScores
from xaibench.report.specificity import Specificity, specificity
from xaibench.runs.results import BASELINES, REFERENCES
from xaibench.verdict.settings import ReportSettings
from xaibench.verdict.stats import Difference, holm

Status = Literal[
    "best", "passes", "unverified", "insensitive", "rejected", "unjudged",
    "not_applicable", "failed", "not_run", "baseline", "reference",
]  # fmt: skip


@dataclass(frozen=True)
class Standing:
    """One row of a verdict."""

    method: str
    status: Status
    reason: str
    score: float
    skill: float
    interval: tuple[float, float]  # of the skill
    p_value: float  # against the best baseline, Holm-adjusted
    n_folds: int
    undefined: float  # share of epochs
    model: Specificity
    target: Specificity
    always_ahead: bool  # of the best baseline, in each of at least min_folds folds
    rank: int | None = None

    @property
    def is_unproven(self) -> bool:
        """The test lacks power rather than the method skill, so this is no reason to avoid it."""
        return self.status == "insensitive" and self.always_ahead

    @property
    def competes(self) -> bool:
        return self.method not in BASELINES + REFERENCES


@dataclass(frozen=True, eq=False)
class Verdict:
    condition: Condition
    metric: str
    standings: dict[str, Standing]  # from the highest skill down
    baseline: str | None  # the best one
    chance: float
    withheld: str  # why nothing could be judged, as a clause; or empty
    provisional: bool
    beat_mean_truth: tuple[str, ...] | None  # None if that could not be tested

    def having(self, *statuses: Status) -> list[str]:
        return [method for method, standing in self.standings.items() if standing.status in statuses]

    @property
    def baseline_score(self) -> float:
        return self.standings[self.baseline].score if self.baseline else math.nan


def judge(condition: Condition, metric: str, settings: ReportSettings) -> Verdict:
    scores = TruthScores(condition, metric, settings)
    methods = sorted(condition.methods(), key=lambda method: _merit(scores, method))
    rivals = [method for method in methods if method not in BASELINES + REFERENCES and scores.folds[method]]
    baseline = max((name for name in BASELINES if scores.folds.get(name)), key=scores.score, default=None)
    gains = _against(scores, rivals, baseline) if baseline else {}
    p_values = holm({method: gain.p_greater for method, gain in gains.items()})
    withheld = _obstacle(condition, metric, rivals, baseline, bool(gains), settings)

    standings = {}
    for method in methods:
        model = specificity(condition, method, "random_weights", settings)
        target = specificity(condition, method, "wrong_target", settings)
        p_value = math.nan if withheld else p_values.get(method, math.nan)
        status, reason = _without_a_verdict(scores, method, withheld) or _status(
            p_value, (model, target), f"{baseline} ({number(scores.score(baseline or ''))})", settings
        )
        standings[method] = Standing(
            method=method,
            status=status,
            reason=reason,
            score=scores.score(method),
            skill=scores.skill(method),
            interval=scores.skill_interval(method),
            p_value=p_value,
            n_folds=len(scores.folds[method]),
            undefined=scores.undefined_share(method),
            model=model,
            target=target,
            always_ahead=scores.is_always_ahead(method, baseline),
        )
    standings |= _ranked([each for each in standings.values() if each.status == "passes"], scores, settings)

    over_prior = holm({name: gain.p_greater for name, gain in _against(scores, rivals, "mean_truth").items()})
    return Verdict(
        condition=condition,
        metric=metric,
        standings=standings,
        baseline=baseline,
        chance=mean(scores.chance.values()),
        withheld=withheld,
        provisional=not withheld and any(gain.bootstrapped for gain in gains.values()),
        beat_mean_truth=tuple(name for name in rivals if over_prior.get(name, 1) <= settings.alpha)
        if over_prior and not withheld
        else None,
    )


def _merit(scores: TruthScores, method: str) -> tuple[float, ...]:
    """Rounded, so that float noise does not decide which of two equal methods is named first."""
    values = scores.skill(method), scores.score(method)
    return tuple(-round(value, 5) if math.isfinite(value) else math.inf for value in values)


def _against(scores: TruthScores, methods: list[str], other: str) -> dict[str, Difference]:
    return {method: gain for method in methods if (gain := scores.compare(method, other))}


def _obstacle(
    condition: Condition,
    metric: str,
    rivals: list[str],
    baseline: str | None,
    tested: bool,
    settings: ReportSettings,
) -> str:
    decoders = condition.decoders
    if not decoders.accuracies:
        return "no decoder was trained"
    if not decoders.learned:
        folds = f" in {len(decoders.accuracies) - decoders.n_above} of {len(decoders.accuracies)} folds"
        return "the decoder is not above chance" + (folds if decoders.n_above else "")
    if not rivals:
        return f"no method has a score on {metric}"
    if not baseline:
        return f"no baseline has a score on {metric}"
    if not tested:
        return f"there are fewer than {settings.min_folds} folds and too few per-epoch scores to bootstrap"
    return ""


def _without_a_verdict(scores: TruthScores, method: str, withheld: str) -> tuple[Status, str] | None:
    if not scores.folds[method]:
        rows = scores.condition.rows_of(method, "truth", scores.metric).values()
        for status in ("failed", "not_applicable"):
            for row in rows:
                if row.status == status:
                    return status, row.reason
        return (
            ("unjudged", "undefined on every epoch")
            if rows
            else ("not_run", f"no {scores.metric} was computed")
        )
    if method in BASELINES:
        return "baseline", "never sees the model"
    if method in REFERENCES:
        return "reference", "sees the truth"
    return ("unjudged", withheld) if withheld else None


def _status(
    p_value: float, checks: tuple[Specificity, ...], baseline: str, settings: ReportSettings
) -> tuple[Status, str]:
    def notes(*levels: str) -> str:
        return "; ".join(check.note for check in checks if check.level in levels)

    if notes("rejects"):
        return "rejected", notes("rejects")
    if math.isnan(p_value):
        return "unjudged", "too few folds or epochs to test"
    if p_value > settings.alpha:
        return "insensitive", f"not shown to beat {baseline}"
    if notes("unknown"):
        return "unverified", notes("unknown")
    return "passes", notes("warns", "sign_only", "not_run")


def _ranked(passing: list[Standing], scores: TruthScores, settings: ReportSettings) -> dict[str, Standing]:
    if not passing:
        return {}
    # Two-sided, because the leader was picked for being ahead.
    gaps = _against(scores, [each.method for each in passing[1:]], passing[0].method)
    p_values = holm({method: gap.p_differs for method, gap in gaps.items()})
    behind = [each for each in passing if p_values.get(each.method, 1) <= settings.alpha]
    ranked = {each.method: replace(each, status="best", rank=1) for each in passing if each not in behind}
    previous = None
    for each in behind:
        equal = previous is not None and abs(previous.score - each.score) <= settings.negligible
        previous = ranked[each.method] = replace(
            each, rank=previous.rank if previous and equal else len(ranked) + 1
        )
    return ranked
