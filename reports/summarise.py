"""Print the tables of docs/results.md from reports/reference, or from the run folder that is named."""

import sys
from pathlib import Path

import pandas as pd
from scipy import stats

from xaibench.config import CONFIG_ROOT, parse, read_yaml
from xaibench.pages.words import number, snr
from xaibench.runs import load_results
from xaibench.verdict.decision import Decision, decide
from xaibench.verdict.evidence import Evidence
from xaibench.verdict.rule import Standing, Verdict
from xaibench.verdict.settings import ReportSettings

# Most to least sensitive: figure 2.11 of Sujatha Ravindran's dissertation.
DISSERTATION = {
    "erp": [
        "deeplift",
        "lrp",
        "input_x_gradient",
        "layercam",
        "guided_gradcam",
        "saliency",
        "guided_backprop",
        "deconvolution",
        "fullgrad",
        "scorecam",
        "gradcam",
        "gradcam_pp",
    ],
    "spectral": [
        "deeplift",
        "lrp",
        "input_x_gradient",
        "guided_gradcam",
        "guided_backprop",
        "saliency",
        "deconvolution",
        "fullgrad",
        "layercam",
        "gradcam",
        "gradcam_pp",
        "scorecam",
    ],
    "spatial": [
        "gradcam",
        "scorecam",
        "gradcam_pp",
        "fullgrad",
        "layercam",
        "saliency",
        "lrp",
        "input_x_gradient",
        "deeplift",
        "deconvolution",
        "guided_gradcam",
        "guided_backprop",
    ],
}
TWELVE = DISSERTATION["erp"]
SETTINGS = parse(ReportSettings, read_yaml(CONFIG_ROOT / "conf/report/default.yaml"), "report")


def show(rows: list[dict[str, object]]) -> None:
    table = pd.DataFrame(rows).fillna("")
    print(f"| {' | '.join(table.columns)} |\n{'|---' * len(table.columns)}|")
    for row in table.to_numpy():
        print(f"| {' | '.join(number(cell) if isinstance(cell, float) else str(cell) for cell in row)} |")
    print()


def first_of(verdict: Verdict, names: list[str]) -> str:
    return next((f"`{name}` {number(verdict.standings[name].score)}" for name in names), "none")


def answers(decision: Decision) -> None:
    rows = []
    for advice in decision.overall:
        for verdict in advice.question.judged:
            passing, evidence = verdict.having("best", "passes"), verdict.evidence
            theirs = [name for name in passing if name in TWELVE]
            lead = evidence.compare("evidence_pattern", theirs[0]) if theirs else None
            averages = sorted(("class_contrast", "class_power"), key=evidence.score, reverse=True)
            rows.append(
                {
                    "Model": f"`{advice.question.model}`",
                    "Question": advice.question.title,
                    "SNR": snr(verdict.condition.snr_db),
                    "Leader": first_of(verdict, passing),
                    "Tied": ", ".join(f"`{name}`" for name in verdict.placed("tied")),
                    "Best of the twelve": first_of(verdict, theirs),
                    "`evidence_pattern` minus that": lead and f"{number(lead.low)} to {number(lead.high)}",
                    "Baseline": verdict.baseline_score,
                    "Plain average": evidence.score(averages[0]),
                }
            )
    show(rows)


def mark(standing: Standing) -> str:
    if not standing.n_cells:
        return ""
    score, cause = number(standing.score), standing.ruling.cause
    if standing.status in ("best", "passes") or not standing.competes:
        return f"**{score}**" if standing.status == "best" else score
    return f"({score} {cause or 'unverified'})"


def scores(decision: Decision) -> None:
    columns = {
        f"`{each.question.model}` {each.question.title}": each.question.shown for each in decision.overall
    }
    names = [
        name for name in next(iter(columns.values())).standings if name not in ("uniform", "random", "oracle")
    ]
    show(
        [
            {"": f"`{name}`"} | {title: mark(own.standings[name]) for title, own in columns.items()}
            for name in names
        ]
    )


def beside_the_dissertation(decision: Decision) -> None:
    rows = []
    for condition in decision.conditions:
        if order := DISSERTATION.get(condition.simulation):
            row = {
                "Model": f"`{condition.model}`",
                "Scenario": f"`{condition.simulation}`",
                "SNR": snr(condition.snr_db),
            }
            metric = "cosine" if condition.simulation == "spatial" else "rma"
            for title, name in (("Its own score", f"study_{metric}"), ("On magnitudes", metric)):
                evidence = Evidence(condition, name, SETTINGS)
                ours = [round(evidence.score(method), 4) for method in order]  # so that equal methods tie
                row[title] = float(stats.spearmanr(ours, range(12, 0, -1))[0])
            rows.append(row)
    show(rows)


def decoders(decision: Decision) -> None:
    rows: dict[tuple[str, str], dict[str, object]] = {}
    for each in decision.conditions:
        place = {"Model": f"`{each.model}`", "SNR": snr(each.snr_db)}
        found = each.decoders
        left_out = f" ({found.n_above} of {len(found.accuracies)})" * (found.n_above < len(found.accuracies))
        rows.setdefault(tuple(place.values()), place)[f"`{each.simulation}`"] = (
            f"{found.accuracy:.0%}{left_out}"
        )
    show(list(rows.values()))


if __name__ == "__main__":
    decision = decide(load_results(sys.argv[1:] or [Path(__file__).with_name("reference")]), SETTINGS)
    for table in (decoders, answers, scores, beside_the_dissertation):
        table(decision)
