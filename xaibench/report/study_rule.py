"""The rule of Ravindran's study: fixed thresholds on the mean score and on the signed correlation."""

import math
from dataclasses import dataclass
from typing import Literal

from xaibench.pages.words import number
from xaibench.report.rule import Standing, Verdict
from xaibench.report.sensitivity import TruthScores
from xaibench.verdict.settings import ReportSettings, StudyThresholds

Flaw = Literal["none", "weak", "strong", "unknown", "not_run"]


@dataclass(frozen=True)
class StudyStanding:
    score: float
    sensitive: bool
    model_flaw: Flaw
    class_flaw: Flaw

    @property
    def passes(self) -> bool:
        return self.sensitive and not {self.model_flaw, self.class_flaw} & {"strong", "unknown"}


@dataclass(frozen=True)
class StudyVerdict:
    metric: str
    standings: dict[str, StudyStanding]  # from the highest score down
    passing: tuple[str, ...]  # likewise; none where the decoder did not learn
    differences: dict[str, str]  # for each method that only one rule accepts, why


def judge_as_the_study(ours: Verdict, metric: str, settings: ReportSettings) -> StudyVerdict:
    """On the same folds and means as `ours`, so that only the rule and its metric differ."""
    scores, limits = TruthScores(ours.condition, metric, settings), settings.study
    scored = [name for name, standing in ours.standings.items() if standing.competes and scores.folds[name]]
    standings = {
        name: StudyStanding(
            score=scores.score(name),
            sensitive=scores.score(name) > limits.sensitive,
            model_flaw=_flaw(ours.standings[name].model.pearson, ours.standings[name].model.level, limits),
            class_flaw=_flaw(ours.standings[name].target.pearson, ours.standings[name].target.level, limits),
        )
        for name in sorted(scored, key=lambda name: (-round(scores.score(name), 5), name))
    }
    passing = tuple(
        name for name, each in standings.items() if each.passes and ours.condition.decoders.learned
    )
    accepted = ours.having("best", "passes")
    differences = {
        name: _why_only_the_study(ours, ours.standings[name], scores)
        if each.passes
        else _why_only_ours(each, ours, scores)
        for name, each in standings.items()
        if not ours.withheld and each.passes != (name in accepted)
    }
    return StudyVerdict(metric, standings, passing, differences)


def _flaw(pearson: float, level: str, limits: StudyThresholds) -> Flaw:
    if math.isnan(pearson):
        return "not_run" if level == "not_run" else "unknown"
    return "strong" if pearson > limits.strong else "weak" if pearson > limits.weak else "none"


def _why_only_the_study(ours: Verdict, standing: Standing, scores: TruthScores) -> str:
    if standing.status == "insensitive":
        return (
            f"Above the study's {scores.settings.study.sensitive:g} on {scores.metric}, where a flat map "
            f"scores {number(scores.score('uniform'))}, but on {ours.metric} {standing.reason}."
        )
    if standing.model.level == "rejects" and standing.model.pearson <= scores.settings.reject:
        return "With random weights the sign changes and |map| does not; the study reads only the signed map."
    return f"Accepted by the study only; under ours, {standing.reason.rstrip('.')}."


def _why_only_ours(standing: StudyStanding, ours: Verdict, scores: TruthScores) -> str:
    if not standing.sensitive:
        return (
            f"Ahead of every baseline on {ours.metric}, but under the study's fixed "
            f"{scores.settings.study.sensitive:g} on {scores.metric}, where a flat map scores "
            f"{number(scores.score('uniform'))}."
        )
    if standing.class_flaw == "strong" and ours.condition.n_classes == 2:
        return (
            "The study rejects on wrong_target; with two classes, whose maps mirror each other, ours only "
            "warns."
        )
    return f"Above the study's limit on correlation ({scores.settings.study.strong:g}) and not above ours."
