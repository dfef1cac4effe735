"""What stands behind the verdicts: how good the decoders are, and what each method costs."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xaibench.pages.page import Block, Plot, Table
from xaibench.pages.style import BLUE, GREY, PALETTE
from xaibench.pages.words import short_labels, shortened, snr
from xaibench.report.conditions import Condition
from xaibench.runs.results import BASELINES, REFERENCES

_MARKERS = "os^DvP"


def tags_of(condition: Condition) -> dict[str, str]:
    return {"Scenario": condition.simulation, "Model": condition.model, "SNR": snr(condition.snr_db)}


def decoder_blocks(conditions: list[Condition]) -> list[Block]:
    trained = [each for each in conditions if each.decoders.accuracies]
    if not trained:
        return []
    frame = pd.DataFrame(
        {
            "Scenario": each.simulation,
            "Model": each.model,
            "SNR (dB)": each.snr_db,
            "Accuracy": each.decoders.accuracy,
            "Lowest": min(each.decoders.accuracies),
            "Highest": max(each.decoders.accuracies),
            "Chance": each.decoders.chance,
            "Folds": len(each.decoders.accuracies),
            "Above chance": each.decoders.n_above,
            "Curriculum": each.decoders.curriculum,
            "Decoder": "learned" if each.decoders.learned else "at chance",
        }
        for each in trained
    )
    table = Table(
        "decoders",
        "Balanced accuracy on held-out epochs.",
        frame,
        formats={"SNR (dB)": "g"},
        tones={"learned": "ok", "at chance": "bad"},
        row_tags=[tags_of(each) for each in trained],
        folded=len(trained) > 6,
    )
    if len(trained) == 1:
        return [table]
    caption = (
        "Balanced accuracy on held-out epochs: the mean and the range of the folds. The dashed line is "
        "chance. Hollow markers are decoders that were not above it in most folds, for which there is no "
        "verdict."
    )
    n_scenarios = len({each.simulation for each in trained})
    size = (min(10.0, 1.5 + 2.9 * n_scenarios), 2.3 * -(-n_scenarios // 4))
    return [Plot("decoders", caption, partial(_draw_decoders, trained), size), table]


def _draw_decoders(conditions: list[Condition], figure: Figure) -> None:
    scenarios = list(dict.fromkeys(each.simulation for each in conditions))
    models = list(dict.fromkeys(each.model for each in conditions))
    levels = sorted(
        {each.snr_db for each in conditions}, key=lambda level: np.inf if level is None else level
    )
    handles = {}
    for index, scenario in enumerate(scenarios):
        axes = figure.add_subplot(-(-len(scenarios) // 4), min(len(scenarios), 4), index + 1)
        for number, model in enumerate(models):
            own = [each for each in conditions if (each.simulation, each.model) == (scenario, model)]
            xs = [levels.index(each.snr_db) + 0.08 * (number - (len(models) - 1) / 2) for each in own]
            colour, marker = PALETTE[number % len(PALETTE)], _MARKERS[number % len(_MARKERS)]
            (handles[model],) = axes.plot(
                xs, [each.decoders.accuracy for each in own], color=colour, marker=marker
            )
            for x, decoders in zip(xs, (each.decoders for each in own), strict=True):
                axes.plot(
                    [x, x], [min(decoders.accuracies), max(decoders.accuracies)], color=colour, linewidth=0.7
                )
                if not decoders.learned:
                    axes.plot(
                        x, decoders.accuracy, marker, color=colour, markerfacecolor="white", markersize=5
                    )
            if own:
                axes.axhline(own[0].decoders.chance, color=GREY, linestyle="--", linewidth=0.7)
        axes.set_xticks(range(len(levels)), [snr(level, "") for level in levels])
        axes.set(title=shortened(scenario), xlabel="SNR (dB)", xlim=(-0.5, len(levels) - 0.5), ylim=(0, 1.03))
        axes.set(yticks=[0, 0.5, 1], ylabel="" if index % 4 else "balanced accuracy")
    figure.legend(handles.values(), [shortened(model) for model in handles], loc="outside right center")


def cost_blocks(timings: pd.DataFrame) -> list[Block]:
    timings = timings[~timings["method"].isin(BASELINES + REFERENCES) & (timings["seconds_per_epoch"] > 0)]
    if timings.empty:
        return []
    medians = (
        1000 * timings.groupby(["model", "method"])["seconds_per_epoch"].median().astype(float).sort_values()
    )
    frame = medians.rename("ms an epoch").rename_axis(["Model", "Method"]).reset_index()
    caption = "Time to explain one epoch: the median over cells, on the machine that ran them."
    size = (min(10.0, 2.0 + 3.0 * frame["Model"].nunique()), 0.75 + 0.16 * max(frame["Method"].nunique(), 4))
    tags = [{"Model": str(model)} for model in frame["Model"]]
    return [
        Plot("cost", caption, partial(_draw_cost, frame), size),
        Table(
            "cost",
            "The same times as a table.",
            frame,
            formats={"ms an epoch": ".1f"},
            row_tags=tags,
            folded=True,
        ),
    ]


def _draw_cost(frame: pd.DataFrame, figure: Figure) -> None:
    figure.set_layout_engine("none")
    methods, (width, height) = list(dict.fromkeys(frame["Method"].astype(str))), figure.get_size_inches()
    margins = {"left": 1.5 / width, "right": 0.98, "bottom": 0.45 / height, "top": 1 - 0.28 / height}
    panels = figure.subplots(1, frame["Model"].nunique(), squeeze=False, gridspec_kw=margins)[0]
    for axes, (model, own) in zip(panels, frame.groupby("Model"), strict=True):
        bars = axes.barh(
            [methods.index(str(name)) for name in own["Method"]], own["ms an epoch"], 0.65, color=BLUE
        )
        axes.bar_label(bars, fmt="{:.1f}", padding=2, size=7)
        axes.set(
            title=shortened(str(model)), xlabel="ms an epoch", yticks=[], ylim=(len(methods) - 0.4, -0.6)
        )
        axes.set_xlim(0, 1.2 * own["ms an epoch"].max())
    where, labels = panels[0].get_yaxis_transform(), short_labels(methods)
    for row, name in enumerate(methods):
        panels[0].text(-0.02, row, labels[name], transform=where, ha="right", va="center_baseline", size=7.5)
