"""The blink study's report. Every sentence follows from the findings."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xaibench.pages.page import Block, Card, Cards, Page, Paragraph, Plot, Section, Table, Tone
from xaibench.pages.style import BLUE, FAINT, GREY, INK, VERMILLION
from xaibench.pages.words import counted, listed, number, short_labels
from xaibench.studies.blinks.design import BASELINES, Design
from xaibench.studies.blinks.findings import FEWEST_SUBJECTS, Findings

_COLOURS = {"none": GREY, "balanced": BLUE, "biased": VERMILLION}
_EFFECT_COLUMNS = {
    "condition": "Condition",
    "n": "Subjects",
    "accuracy": "Accuracy",
    "change": "Change",
    "low": "From",
    "high": "To",
    "p": "p",
    "removed": "Blinks removed",
    "removed_change": "Its change",
    "removed_p": "Its p",
}
_RELATION_COLUMNS = {"condition": "Condition", "r_change": "r of change", "r": "r of reliance", "r_p": "p"}
_METHOD_COLUMNS = {
    "method": "Method",
    "n": "Subjects",
    "biased": "Biased",
    "balanced": "Balanced",
    "rise": "Rise",
    "p": "p",
    "over_input": "Above |x|",
    "exposes": "Exposes it",
}


def verdicts(findings: Findings) -> list[Card]:
    effects, alpha = findings.effects, findings.alpha
    biased, balanced = (effects[effects["kind"] == kind] for kind in ("biased", "balanced"))
    cards = [
        _card("Do biased blinks inflate accuracy?", biased, "change", "p", +1, alpha),
        _card("Do balanced blinks lower it?", balanced, "change", "p", -1, alpha),
        _card("Do weak decoders lean on them most?", biased, "r", "r_p", -1, alpha),
        _card("Does the shortcut cost real skill?", biased, "removed_change", "removed_p", -1, alpha),
    ]
    return [*filter(None, cards), *filter(None, [_methods_card(findings)])]


def blink_page(design: Design, findings: Findings) -> Page:
    effects = findings.effects[list(_EFFECT_COLUMNS)].rename(columns=_EFFECT_COLUMNS)
    formats = dict.fromkeys(("Accuracy", "Blinks removed"), ".1%") | dict.fromkeys(("p", "Its p"), ".2g")
    formats |= dict.fromkeys(("Change", "From", "To", "Its change"), "+.1%")
    accuracy: list[Block] = [
        Plot(
            "accuracy",
            "Balanced accuracy on held-out trials. Dots are subjects, bars their mean, and the dashed line "
            "the mean without blinks. On the right the same decoders see the same trials without the blinks.",
            functools.partial(_draw_accuracy, findings.decoders),
            (10, 3.2),
        ),
        Table(
            "effects",
            "Each condition against the one without blinks: paired t-tests over subjects, Holm-corrected "
            f"within each column, and the change's uncorrected {1 - findings.alpha:.0%} interval.",
            effects,
            formats,
        ),
        Plot(
            "change",
            "Against the subject's clean accuracy: the change in accuracy, and the reliance on blinks, which "
            "is the accuracy lost when they are removed from the test set.",
            functools.partial(_draw_change, findings.decoders),
            (10, 2.8),
        ),
        Table(
            "relations",
            "Correlations with clean accuracy, over subjects. The change is measured from the clean "
            "accuracy, so noise alone makes its correlation negative. Only that of reliance is tested, with "
            "Holm's correction.",
            findings.effects[list(_RELATION_COLUMNS)].rename(columns=_RELATION_COLUMNS),
            {"p": ".2g"},
        ),
        Table(
            "decoders",
            "Every decoder. Chance is tested by trial.",
            findings.decoders,
            {"p_value": ".2g"},
            folded=True,
        ),
    ]
    subjects = counted(len(design.cohort.subjects), "subject")
    return Page(
        "Blinks",
        f"{design.trainer.architecture.name}, {subjects}, {len(design.conditions)} conditions",
        [
            Section("Findings", [Cards(verdicts(findings))]),
            Section("Accuracy", accuracy),
            Section("Relevance on the blink", _relevance_blocks(findings)),
            Section("Method", [Paragraph(_method(design, findings))]),
        ],
    )


def _card(question: str, rows: pd.DataFrame, value: str, p: str, sign: int, alpha: float) -> Card | None:
    if rows.empty:
        return None
    context, write = {
        "change": ("Points against no blinks", _points),
        "r": ("Correlation of clean accuracy with what removing the blinks costs", number),
        "removed_change": ("Points against no blinks, once they are removed from the test set", _points),
    }[value]
    text = "; ".join(f"{name}: {write(v)}" for name, v in zip(rows["condition"], rows[value], strict=True))
    text = f"{context}, with {text}."
    if rows[p].isna().all():
        return Card(question, "", "Not tested", "neutral", f"{text} A test needs {FEWEST_SUBJECTS} subjects.")
    significant = rows[rows[p] <= alpha]
    agree, oppose = (significant[s * significant[value] > 0]["condition"] for s in (sign, -sign))
    text += f" The opposite holds with {listed(oppose)}." if len(oppose) else ""
    tone: Tone = "warning" if len(agree) else "neutral"
    answer = f"Yes, at {listed(name.split()[-1] for name in agree)}" if len(agree) else "Not shown"
    return Card(question, counted(rows["n"].max(), "subject"), answer, tone, text)


def _methods_card(findings: Findings) -> Card | None:
    methods, question = findings.methods, "Which methods expose the shortcut?"
    if findings.contrast is None or methods.empty:
        return None
    context = " against ".join(findings.contrast)
    if methods["p"].isna().all():
        return Card(question, context, "Not tested", "neutral", f"A test needs {FEWEST_SUBJECTS} subjects.")
    exposing = methods[methods["exposes"]]["method"]
    if exposing.empty:
        text = "None marks the blinks both more when they predict the class, and more than |x| does."
        return Card(question, context, "None shown", "neutral", text)
    text = f"{listed(exposing)}: more relevance on blinks when they predict the class, and more than |x| has."
    return Card(question, context, f"{len(exposing)} of {len(methods)}", "ok", text)


def _relevance_blocks(findings: Findings) -> list[Block]:
    if findings.shares.empty:
        return [Paragraph("No held-out window holds a blink, so none was explained. Add trials.")]
    blocks: list[Block] = [
        Plot(
            "relevance",
            "The share of relevance that falls in the blink's time, for the class that the decoder chose, in "
            "held-out windows that hold a blink. The last two rows never see the model.",
            functools.partial(_draw_shares, findings.shares),
            (8, 1 + 0.24 * len(findings.shares)),
        )
    ]
    if findings.contrast:
        methods = findings.methods.assign(exposes=findings.methods["exposes"].map({True: "yes", False: "no"}))
        methods.loc[methods["p"].isna(), "exposes"] = "not tested"
        caption = (
            f"That share under {' and under '.join(findings.contrast)}, the balanced condition nearest in "
            "its number of blinks. A method exposes the shortcut if its share rises (one-sided paired "
            "t-test, Holm-corrected) and lies above that of |x|."
        )
        frame = methods.rename(columns=_METHOD_COLUMNS)
        blocks.append(Table("methods", caption, frame, {"p": ".2g"}, {"yes": "ok"}))
    return blocks


def _method(design: Design, findings: Findings) -> str:
    clean = findings.decoders[findings.decoders["condition"] == "none"]
    shape = "cut from a recording" if design.templates else "of a parametric shape"
    return (
        f"Blinks {shape} were projected from three dipoles behind the eyes and added to whole trials. Biased "
        f"conditions give them to that share of the first class and to {design.blinks.other:.0%} of the "
        f"second. One decoder was trained for each subject and condition on {len(design.folds)} of "
        f"{design.n_folds} folds, split by trial, with the same folds and initial weights throughout. "
        f"Without blinks, {clean['above_chance'].sum()} of {len(clean)} subjects' decoders are above chance; "
        "all are kept, since weak decoders are part of the question. The design follows chapter 5 of Sujatha "
        "Ravindran's dissertation."
    )


def _points(change: float) -> str:
    return f"{100 * change:+.1f}".replace("-", "−") if np.isfinite(change) else "–"


def _draw_accuracy(decoders: pd.DataFrame, figure: Figure) -> None:
    names = list(decoders["condition"].unique())
    titles = {"accuracy": "With the blinks", "removed": "Blinks removed from the test set"}
    for axes, (column, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        table = 100 * decoders.pivot(index="subject", columns="condition", values=column)[names]
        axes.plot(range(len(names)), table.T.to_numpy(), color=FAINT, linewidth=0.6)
        for place, name in enumerate(names):
            axes.plot([place] * len(table), table[name], "o", color=_COLOURS[name.split()[0]], alpha=0.7)
            axes.hlines(table[name].mean(), place - 0.25, place + 0.25, color=INK, zorder=3)
        if "none" in table:
            axes.axhline(table["none"].mean(), color=GREY, linestyle="--", linewidth=0.7)
        axes.set_xticks(range(len(names)), [name.replace(" ", "\n") for name in names])
        axes.set_title(title)
    figure.axes[0].set_ylabel("accuracy, % (chance 50)")


def _draw_change(decoders: pd.DataFrame, figure: Figure) -> None:
    names = list(dict.fromkeys(["none", *decoders["condition"]]))
    accuracy, removed = (
        100 * decoders.pivot(index="subject", columns="condition", values=column).reindex(columns=names)
        for column in ("accuracy", "removed")
    )
    change = accuracy.sub(accuracy["none"], axis=0)
    panels = [
        ("balanced", "change", change),
        ("biased", "change", change),
        ("biased", "reliance", accuracy - removed),
    ]
    for axes, (kind, what, points) in zip(figure.subplots(1, 3, sharey=True), panels, strict=True):
        own = [name for name in names if name.startswith(kind)]
        for index, name in enumerate(own):
            axes.plot(accuracy["none"], points[name], "os^Dv"[index % 5], label=name.split()[-1])
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.set(title=f"{kind.capitalize()}: {what}", xlabel="accuracy without blinks, %")
        if own:
            axes.legend()
    figure.axes[0].set_ylabel("points")


def _draw_shares(shares: pd.DataFrame, figure: Figure) -> None:
    order = shares.drop(index=list(BASELINES)).iloc[:, -1].sort_values(ascending=False).index
    shares, axes = shares.loc[[*order, *BASELINES]], figure.subplots()
    axes.imshow(shares.to_numpy(float), vmin=0, vmax=1, aspect="auto")
    for (row, column), value in np.ndenumerate(shares.to_numpy(float)):
        axes.text(column, row, number(value), ha="center", va="center", color="white" if value > 0.6 else INK)
    labels = short_labels(shares.index)
    axes.set_xticks(range(shares.shape[1]), shares.columns)
    axes.set_yticks(range(len(shares)), [labels[name] for name in shares.index])
    axes.axhline(len(order) - 0.5, color=INK, linewidth=0.8)
    axes.spines[:].set_visible(False)
