"""The study's page."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from xaibench.decoding.subjects import Cohort
from xaibench.pages.frame import Ending, Frame
from xaibench.pages.page import Block, Page, Plot, Section, Table
from xaibench.pages.style import BLUE, FAINT, GREY
from xaibench.pages.words import counted, shortened
from xaibench.studies.balance.report import PERMUTED


def publish(
    frame: Frame, rows: list[dict[str, Any]], cohort: Cohort, is_permuted: bool, failures: Sequence[str]
) -> Ending:
    """`rows` hold a decoder's scores on a held-out subject."""
    scores = pd.DataFrame(rows)
    accuracy = 100 * scores.pivot_table("accuracy", "subject", "decoder", sort=False)
    first, table, lines = accuracy.columns[0], [], [PERMUTED.title] if is_permuted else []
    for name, own in scores.groupby("decoder", sort=False):
        above, mean = f"{own['above_chance'].sum()} of {len(own)}", accuracy[name].mean()
        differences = (accuracy[name] - accuracy[first]).dropna().round(9)
        p_value = stats.wilcoxon(differences).pvalue if len(differences) > 1 and differences.any() else np.nan
        gap = np.nan if name == first else differences.mean()
        table.append([name, mean, accuracy[name].std(), above, gap, p_value, own["size"].iloc[0]])
        lines.append(f"{name}: {mean:.1f} %, above chance in {above} subjects.")
    columns = ["Decoder", "Accuracy, %", "Accuracy sd", "Above chance", f"Against {first}", "p", "Size"]
    caption = (
        "Balanced accuracy on the held-out subject: mean and standard deviation over subjects. Chance is "
        "50 %. p is Wilcoxon's signed-rank test of the difference, uncorrected; folds share training "
        "subjects, so it is a guide. Size is a network's parameters, or the features selected."
    )
    formats = dict.fromkeys(columns[1:3], ".1f") | {columns[4]: "+.1f", "p": ".3f"}
    by_subject = accuracy.rename_axis(index="Subject", columns=None).reset_index()
    blocks: list[Block] = [PERMUTED] if is_permuted else []
    blocks += [
        Table("decoders", caption, pd.DataFrame(table, columns=columns), formats),
        Plot("accuracy", "Each held-out subject (grey) and the mean.", partial(_draw, accuracy), (6, 2.8)),
        Table(
            "subjects", "Accuracy on each held-out subject, in %.", by_subject, dict.fromkeys(accuracy, ".1f")
        ),
    ]
    subtitle = f"{counted(len(accuracy), 'subject')} of {len(cohort.subjects)} held out, one at a time"
    return frame.publish(
        Page("Balance perturbation across subjects", subtitle, [Section("Findings", blocks)]),
        "\n".join(lines),
        {"permuted": is_permuted, "decoders": rows},
        is_simulated=cohort.is_simulated,
        notes=cohort.notes,
        failures=failures,
    )


def _draw(accuracy: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(accuracy.to_numpy().T, color=FAINT, marker="o", markerfacecolor=GREY, markeredgewidth=0)
    axes.plot(accuracy.mean().to_numpy(), "_", color=BLUE, markersize=28, markeredgewidth=2)
    axes.axhline(50, color=GREY, linewidth=0.6, linestyle="--")
    axes.set_xticks(range(accuracy.shape[1]), [shortened(name) for name in accuracy.columns])
    axes.set(ylabel="Accuracy, %", xlim=(-0.5, accuracy.shape[1] - 0.5))
