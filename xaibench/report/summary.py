"""The first screen and the terminal's verdict: the answers, what qualifies them, and what is missing."""

from collections import defaultdict

from xaibench.pages.page import Block, Callout, Card, Cards, Chip, Tone
from xaibench.pages.words import counted, listed, sentence, snr
from xaibench.report.advice import NOTHING, Advice
from xaibench.report.conditions import Condition, cell_id
from xaibench.report.rule import Verdict
from xaibench.runs.results import CELL_COLUMNS, Results
from xaibench.verdict.settings import ReportSettings


def what_is_missing(results: Results) -> list[str]:
    """The loader's sentences, and one for each cause of failure."""
    failed = results.scores[results.scores["status"] == "failed"] if len(results.scores) else None
    if failed is None:
        return ["There are no scores yet: no cell has finished.", *results.missing]
    causes: dict[str, tuple[set[str], set[object]]] = defaultdict(lambda: (set(), set()))
    for *cell, method, reason in failed[[*CELL_COLUMNS, "method", "reason"]].to_numpy(object).tolist():
        methods, cells = causes[reason if isinstance(reason, str) and reason else "no reason was recorded"]
        methods.add(str(method))
        cells.add(cell_id(*cell))
    everyone = {str(method) for method in results.scores["method"].unique()}
    return [
        *results.missing,
        *(
            f"{'Every method' if methods == everyone else listed(sorted(methods))} failed in "
            f"{counted(len(cells), 'cell')}: {reason.rstrip('.')}."
            for reason, (methods, cells) in causes.items()
        ),
    ]


def first_screen(advice: list[Advice], missing: list[str], settings: ReportSettings) -> list[Block]:
    blocks: list[Block] = []
    if missing:
        more = f" {counted(len(missing) - 1, 'more gap')}: see Missing." if len(missing) > 1 else ""
        blocks.append(Callout("warning", "These results are incomplete.", missing[0] + more))
    leading = [each for each in advice if each.question.leads]
    for index, model in enumerate(dict.fromkeys(each.question.model for each in leading)):
        own = [each for each in leading if each.question.model == model]
        blocks.append(Cards([_card(each, advice) for each in own], tags={"Model": model}))
        if index == 0:
            blocks += [Callout(*caveat) for caveat in _caveats(advice, settings)]
    return blocks


def _facts(advice: Advice, everything: list[Advice]) -> list[tuple[str, str]]:
    facts = [("Tied", advice.tied)] if advice.ties else []
    facts += [("Holds", advice.holds)] if advice.holds else []
    facts += [("Avoid", f"{', '.join(methods)}: {reason}.") for methods, reason in advice.avoid.items()]
    facts += [("Others", advice.rest)] if advice.rest else []
    facts += [("Note", caution) for caution in (*advice.cautions, advice.prior) if caution]
    for other in everything:
        if not other.question.leads and other.question.tags == advice.question.tags:
            ties = f" (tied: {other.tied})" if other.ties else ""
            answer = f"use {other.use}{ties}" if other.use else NOTHING.lower()

            facts.append(("Also", f"On {other.question.metric}, {answer}. {other.prior}".strip()))
    return facts


def _card(advice: Advice, everything: list[Advice]) -> Card:
    question = advice.question
    return Card(
        question=question.title,
        context=question.context,
        answer=advice.use or NOTHING,
        tone="ok" if advice.use else "neutral",
        text=advice.reason,
        facts=_facts(advice, everything),
        chips=[
            _chip(advice.use, verdict)
            for verdict in question.verdicts[::-1]
            if advice.use and len(question.verdicts) > 1
        ],
        badge=" · ".join(advice.qualifiers),
        tags=question.tags,
    )


def _chip(method: str, verdict: Verdict) -> Chip:
    looks: dict[str, tuple[str, Tone]] = {
        "best": ("tied best" if len(verdict.having("best")) > 1 else "best", "ok"),
        "passes": ("passes", "neutral"),
        "rejected": ("rejected", "bad"),
        "insensitive": ("not sensitive", "warning"),
    }
    standing, level = verdict.standings.get(method), snr(verdict.condition.snr_db)
    text, tone = looks.get(standing.status if standing else "", ("no verdict", "neutral"))
    return Chip(level, text, tone, tags={"SNR": level})


def _caveats(advice: list[Advice], settings: ReportSettings) -> list[tuple[Tone, str, str]]:
    caveats: list[tuple[Tone, str, str]] = []
    qualifiers = {word for each in advice for word in each.qualifiers}
    if "provisional" in qualifiers:
        text = (
            f"With fewer than {settings.min_folds} folds the tests resample epochs, so they cannot see how "
            "much a verdict changes from one trained decoder to the next."
        )
        caveats.append(("warning", "Provisional.", text))
    if "SNR curriculum" in qualifiers:
        text = (
            "Decoders first trained on cleaner copies of their training epochs. Real EEG has no such copy, "
            "so your own decoder may not learn at these SNRs."
        )
        caveats.append(("warning", "SNR curriculum.", text))
    levels = [verdict.condition for each in advice for verdict in each.question.verdicts]
    if real := _real_backgrounds(levels):
        caveats.append(("neutral", "Recorded background.", real))
    return caveats


def _real_backgrounds(conditions: list[Condition]) -> str:
    amounts: dict[str, dict[str, None]] = defaultdict(dict)
    for each in conditions:
        if each.decoders.background_seconds:
            amounts[f"{each.decoders.background_seconds:,.0f}"][each.simulation] = None
    return sentence(
        f"the signals of {listed(names)} were planted in {seconds} distinct seconds of real EEG"
        for seconds, names in amounts.items()
    )


def terminal_verdict(advice: list[Advice], missing: list[str], settings: ReportSettings) -> str:
    lines = []
    for each in (each for each in advice if each.question.leads):
        answer = f"use {each.use}" if each.use else NOTHING
        qualifiers = f" ({', '.join(each.qualifiers)})" if each.qualifiers else ""
        lines += [
            f"{each.question.title} [{each.question.context}]  {answer}{qualifiers}",
            f"  {each.reason}",
        ]
        lines += [*(f"  {label + ':':<8}{text}" for label, text in _facts(each, advice)), ""]
    lines += [f"{title} {text}" for _, title, text in _caveats(advice, settings)]
    if missing:
        more = f" The report lists {counted(len(missing) - 1, 'more gap')}." if len(missing) > 1 else ""
        lines.append(f"Incomplete. {missing[0]}{more}")
    return "\n".join(lines).strip()
