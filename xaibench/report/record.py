"""recommendation.json: both rules' verdicts, for programs."""

import dataclasses
import math
from typing import Any

import xaibench
from xaibench.report.advice import Advice
from xaibench.report.rule import Verdict
from xaibench.report.study_rule import StudyVerdict
from xaibench.verdict.settings import ReportSettings

FORMAT = 1


def record(advice: list[Advice], missing: list[str], settings: ReportSettings) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "xaibench": xaibench.__version__,
        "settings": dataclasses.asdict(settings),
        "missing": missing,
        "recommendations": [_recommendation(each) for each in advice],
    }


def _recommendation(advice: Advice) -> dict[str, Any]:
    question = advice.question
    studies = question.study or (None,) * len(question.verdicts)
    return {
        "simulation": question.simulation,
        "model": question.model,
        "question": question.key or None,
        "metric": question.metric,
        "use": advice.use,
        "ties": advice.ties,
        "reason": advice.reason,
        "holds_at_snr_db": advice.holds_at,
        "avoid": [{"methods": methods, "reason": reason} for methods, reason in advice.avoid.items()],
        "cautions": [caution for caution in (*advice.cautions, advice.prior) if caution],
        "qualifiers": advice.qualifiers,
        "by_snr": [_level(*pair) for pair in zip(question.verdicts, studies, strict=True)],
    }


def _level(verdict: Verdict, study: StudyVerdict | None) -> dict[str, Any]:
    decoders = verdict.condition.decoders
    return {
        "snr_db": verdict.condition.snr_db,
        "accuracy": _rounded(decoders.accuracy),
        "folds": len(decoders.accuracies),
        "folds_above_chance": decoders.n_above,
        "curriculum": decoders.curriculum,
        "background_seconds": decoders.background_seconds or None,
        "withheld": verdict.withheld or None,
        "provisional": verdict.provisional,
        "chance": _rounded(verdict.chance),
        "baseline": verdict.baseline,
        "best": verdict.having("best"),
        "beat_mean_truth": verdict.beat_mean_truth,
        "status": {name: each.status for name, each in verdict.standings.items()},
        "skill": {name: _rounded(each.skill) for name, each in verdict.standings.items()},
        "study": None if study is None else _study(study),
    }


def _study(study: StudyVerdict) -> dict[str, Any]:
    standings = study.standings
    return {
        "metric": study.metric,
        "accepted": study.passing,
        "score": {name: _rounded(each.score) for name, each in standings.items()},
        "not_model_specific": {
            name: each.model_flaw for name, each in standings.items() if each.model_flaw != "none"
        },
        "not_class_specific": {
            name: each.class_flaw for name, each in standings.items() if each.class_flaw != "none"
        },
    }


def _rounded(value: float) -> float | None:
    return round(float(value), 4) if math.isfinite(value) else None
