"""From the verdicts at each SNR to one answer, in sentences that the scores dictate."""

import math
from collections import defaultdict
from dataclasses import dataclass

from xaibench.pages.words import counted, listed, number, sentence, snrs, span
from xaibench.report.conditions import mean
from xaibench.report.questions import Question
from xaibench.report.rule import Standing, Status, Verdict
from xaibench.report.specificity import AFTER
from xaibench.runs.results import BASELINES, REFERENCES

NOTHING = "No method can be recommended"
_NOT_RIVALS = BASELINES + REFERENCES


@dataclass(frozen=True, eq=False)
class Advice:
    question: Question
    use: str | None
    reason: str
    ties: dict[str, tuple[float | None, ...]]  # method -> the SNRs at which it is tied with `use`
    holds_at: tuple[float | None, ...]  # the SNRs at which `use` is among the best
    holds: str
    avoid: dict[tuple[str, ...], str]  # methods -> the reason they share
    rest: str  # the methods that are neither of the above
    cautions: tuple[str, ...]
    prior: str  # a sentence if mean_truth is not beaten
    qualifiers: tuple[str, ...]  # a word or two each, to stand beside the answer wherever it is quoted

    @property
    def tied(self) -> str:
        groups = defaultdict(list)
        for method, levels in self.ties.items():
            groups["" if levels == self.holds_at else f" at {snrs(levels)}"].append(method)
        return "; ".join(", ".join(methods) + where for where, methods in groups.items())


def advise(question: Question) -> Advice:
    """Name the method that is among the best at the most SNRs; of several, the most skilful there."""
    wins: dict[str, list[Verdict]] = defaultdict(list)
    for verdict in question.judged:
        for method in verdict.having("best"):
            wins[method].append(verdict)

    def merit(method: str) -> tuple[int, int, float]:
        easiest = question.verdicts.index(wins[method][0])
        skill = mean(
            verdict.standings[method].skill for verdict in question.judged if method in verdict.standings
        )
        return -len(wins[method]), easiest, -round(skill, 5)

    use, *others = sorted(wins, key=merit) or [""]
    held = wins.get(use, [])
    shared = {
        method: tuple(_snr(verdict) for verdict in held if verdict in wins[method]) for method in others
    }
    avoid = _avoid(question, spared={use, *(method for method in others if len(shared[method]) == len(held))})
    avoided = {method for methods in avoid for method in methods}
    ties = {method: levels for method, levels in shared.items() if levels and method not in avoided}
    return Advice(
        question=question,
        use=use or None,
        reason=_why(use, held[0]) if use else _why_nothing(question),
        ties=ties,
        holds_at=tuple(map(_snr, held)),
        holds=_holds(question, held) if use else "",
        avoid=avoid,
        rest=_the_rest(question.shown, {use, *ties, *avoided}),
        cautions=(*_own_cautions(use, held), *_unproven(question), *_gaps(question)),
        prior=_mean_truth(question, use),
        qualifiers=_qualifiers(question),
    )


def _snr(verdict: Verdict) -> float | None:
    return verdict.condition.snr_db


def _why(use: str, verdict: Verdict) -> str:
    own = verdict.standings[use]
    skill = f": a skill of {number(own.skill)}" if math.isfinite(own.skill) else ""
    interval = f" ({span(own.interval)})" if math.isfinite(own.interval[0]) else ""
    return (
        f"At {snrs([_snr(verdict)])} it scores {number(own.score)} on {verdict.metric}, against "
        f"{number(verdict.baseline_score)} for the best baseline{skill}{interval}."
    )


def why_no_winner(verdict: Verdict) -> str:
    """A clause."""
    if verdict.withheld:
        return verdict.withheld
    counts = {
        "rejected by a check": len(verdict.having("rejected")),
        "not shown to beat the best baseline": len(verdict.having("insensitive")),
        "impossible to check": len(verdict.having("unverified", "unjudged")),
    }
    parts = [f"{count} {'is' if count == 1 else 'are'} {what}" for what, count in counts.items() if count]
    return f"of {counted(sum(counts.values()), 'method')}, {listed(parts)}"


def _by_snr(clauses: dict[Verdict, str]) -> list[str]:
    grouped = defaultdict(list)
    for verdict, clause in clauses.items():
        grouped[clause].append(_snr(verdict))
    return [f"at {snrs(levels)}, {clause}" for clause, levels in grouped.items()]


def _why_nothing(question: Question) -> str:
    return sentence(_by_snr({verdict: why_no_winner(verdict) for verdict in question.verdicts}))


def _holds(question: Question, held: list[Verdict]) -> str:
    if len(question.verdicts) == 1:
        return f"At {snrs([_snr(held[0])])}; no other SNR was run."
    unbroken = tuple(held) == question.verdicts[: len(held)] and _snr(held[-1]) is not None
    lead = f"down to {snrs([_snr(held[-1])])}" if unbroken else f"at {snrs(map(_snr, held))}"
    if len(held) == len(question.verdicts):
        return sentence([lead + (", the lowest SNR that was run" if unbroken else "")])
    elsewhere = {
        verdict: f"use {verdict.having('best')[0]}"
        if verdict.having("best")
        else verdict.withheld or "no method passes"
        for verdict in question.verdicts
        if verdict not in held
    }
    return sentence([lead, *_by_snr(elsewhere)])


def _avoid(question: Question, spared: set[str]) -> dict[tuple[str, ...], str]:
    """Methods that are rejected or insensitive at most of the SNRs judged, under their commonest cause."""
    failures: dict[str, list[Standing]] = defaultdict(list)
    for verdict in question.judged:
        for method in verdict.having("rejected", "insensitive"):
            if not verdict.standings[method].is_unproven:
                failures[method].append(verdict.standings[method])
    groups: dict[str, dict[str, list[float]]] = {"random_weights": {}, "wrong_target": {}, "insensitive": {}}
    everywhere = dict.fromkeys(groups, True)
    for method, failed in failures.items():
        n_judged = sum(method in verdict.standings for verdict in question.judged)
        if 2 * len(failed) > n_judged and method not in spared:
            causes = {
                "random_weights": [each.model.decisive for each in failed if each.model.level == "rejects"],
                "wrong_target": [each.target.decisive for each in failed if each.target.level == "rejects"],
                "insensitive": [each.skill for each in failed if each.status == "insensitive"],
            }
            cause = max(causes, key=lambda name: len(causes[name]))
            groups[cause][method] = causes[cause]
            everywhere[cause] &= len(causes[cause]) == n_judged
    advice = {}
    for cause, methods in groups.items():
        values = span(value for each in methods.values() for value in each)
        reason = f"too similar a map {AFTER[cause]} (r {values})" if cause in AFTER else ""
        reason = reason or f"not shown to beat the best baseline (skill {values})"
        if methods:
            advice[tuple(methods)] = reason + ("" if everywhere[cause] else ", though not at every SNR")
    return advice


def _own_cautions(use: str, held: list[Verdict]) -> list[str]:
    """Each kind once, at the easiest SNR where it applies."""
    found: dict[str, tuple[Verdict, str]] = {}
    for verdict in held:
        own, n_folds = verdict.standings[use], len(verdict.condition.cells)
        for name, check in (("model", own.model), ("class", own.target)):
            if check.level in ("warns", "sign_only"):
                found.setdefault(name + check.level, (verdict, check.note))
        if own.undefined >= 0.05:
            found.setdefault("undefined", (verdict, f"{own.undefined:.0%} of its maps are empty or constant"))
        if own.n_folds < n_folds:
            found.setdefault("folds", (verdict, f"it has a score in only {own.n_folds} of {n_folds} folds"))
    return [
        sentence([note if verdict is held[0] else f"at {snrs([_snr(verdict)])}, {note}"])
        for verdict, note in found.values()
    ]


def _unproven(question: Question) -> list[str]:
    """Where nothing can be recommended for want of folds."""
    clauses = {
        verdict: f"{listed(names)} beat the baselines in every fold, but more folds are needed to show it"
        for verdict in question.judged
        if (names := [name for name, own in verdict.standings.items() if own.is_unproven])
        and not verdict.having("best")
    }
    return [sentence(_by_snr(clauses))] if clauses else []


def _mean_truth(question: Question, use: str) -> str:
    """Where nobody, or else where `use`, is not shown to do better than knowing where signals usually lie."""
    tested = [verdict for verdict in question.judged if verdict.beat_mean_truth is not None]
    unbeaten = [each for each in tested if use in each.standings and use not in (each.beat_mean_truth or ())]
    by_anyone = [each for each in tested if not each.beat_mean_truth]
    subject = "no method is" if len(by_anyone) >= len(unbeaten) else "it is not"
    unbeaten = max(by_anyone, unbeaten, key=len)
    if not unbeaten:
        return ""
    where = "" if len(unbeaten) == len(question.judged) else f"at {snrs(map(_snr, unbeaten))}, "
    score = span(verdict.standings["mean_truth"].score for verdict in unbeaten)
    claim = f"{where}{subject} shown to beat mean_truth ({score})"
    return sentence([f"{claim}, a fixed map of where signals usually lie"])


def _the_rest(verdict: Verdict, named: set[str]) -> str:
    """So that no method goes unmentioned."""
    wording: dict[str, tuple[Status, ...]] = {
        "also pass": ("best", "passes"),
        "do not pass": ("rejected", "insensitive"),
        "could not be checked": ("unverified", "unjudged"),
        "not applicable": ("not_applicable",),
    }
    groups = {
        what: [name for name in verdict.having(*statuses) if name not in named and name not in _NOT_RIVALS]
        for what, statuses in wording.items()
    }
    parts = [f"{what}: {', '.join(names)}" for what, names in groups.items() if names]
    return (
        sentence([f"at {snrs([_snr(verdict)])}, {'; '.join(parts)}"])
        if parts and not verdict.withheld
        else ""
    )


def _gaps(question: Question) -> list[str]:
    """What the verdict could not draw on."""
    notes, judged = [], question.judged
    for check, quality in (("random_weights", "model"), ("wrong_target", "class")):
        if skipped := [verdict for verdict in judged if not _ran(verdict, check)]:
            where = "" if len(skipped) == len(judged) else f" at {snrs(map(_snr, skipped))}"
            notes.append(f"No method is known to be {quality}-specific{where}: {check} was not run.")
    absent = [
        name
        for name in (*BASELINES, "oracle")
        if any(name not in verdict.standings or not verdict.standings[name].n_folds for verdict in judged)
    ]
    if absent:
        notes.append(f"Scores of {listed(absent)} are missing, so the comparison is incomplete.")
    left_out = {
        verdict: f"{len(decoders.accuracies) - decoders.n_above} of {len(decoders.accuracies)}"
        for verdict in judged
        if (decoders := verdict.condition.decoders).n_above < len(decoders.accuracies)
    }
    if left_out:
        notes.append(f"Folds at chance were left out: {'; '.join(_by_snr(left_out))}.")
    return notes


def _ran(verdict: Verdict, check: str) -> bool:
    return any(key[1] == check for key in verdict.condition.rows)


def _qualifiers(question: Question) -> tuple[str, ...]:
    judged = question.judged
    applies = {
        "provisional": any(verdict.provisional for verdict in judged),
        "checks missing": any(not _ran(verdict, check) for verdict in judged for check in AFTER),
        "SNR curriculum": any(verdict.condition.decoders.curriculum for verdict in judged),
    }
    return tuple(word for word, true in applies.items() if true)
