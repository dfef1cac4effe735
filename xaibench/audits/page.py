"""The audit's report."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xaibench.audits.design import Design
from xaibench.audits.examine import INPUT
from xaibench.audits.findings import Findings
from xaibench.audits.result import AuditResult, plots_of
from xaibench.audits.selection import PLURALS, UNFIT, Selection
from xaibench.dataset import Dataset
from xaibench.decoding.clusters import cluster_blocks
from xaibench.pages.page import Block, Callout, Page, Paragraph, Plot, Section, Table, Tone, Verbatim
from xaibench.pages.scalp import positions_of, scalp_map
from xaibench.pages.style import GREY, PALETTE
from xaibench.pages.words import counted, short_labels, shortened

_TONES: dict[str, Tone] = {"changes": "ok", "partly alike": "warning", "alike": "bad"}
_STATUS_TONES: dict[str, Tone] = {"best": "ok", "passes": "ok", "unverified": "warning", "rejected": "bad"}
_MOST_COLUMNS = 5


def audit_page(
    design: Design,
    windows: Dataset,
    findings: Findings,
    callouts: Sequence[Callout],
    result: AuditResult,
    selection: Selection | None,
) -> Page:
    names, positions = windows.info.ch_names, positions_of(windows.info)
    recall = Table(
        "classes", "Held-out trials, and the share decoded correctly.", findings.classes, {"Recall": ".0%"}
    )
    clusters: list[Block] = []
    if findings.lead:
        clusters = cluster_blocks(
            "clusters",
            findings.lead,
            findings.clusters,
            windows.class_names,
            design.trials.subjects,
            positions,
            names,
        )
    checks = (
        "The correlation of each map with the one for another class, or from a decoder that has learnt "
        "nothing. A map that stays alike shows the input rather than the decoder."
    )
    decoder: list[Block] = [Paragraph(_method(design, windows, findings)), recall]
    if not design.given:
        decoder.append(
            Table("folds", "Each fold's decoder.", findings.folds, {"Correct": ".0%"}, folded=True)
        )
    unfit = {
        question: [Callout("bad", "No method passed for this question.", UNFIT)]
        for question, method in result.method.items()
        if selection and not method
    }
    return Page(
        "Audit",
        f"{design.trainer.architecture.name} on {' against '.join(windows.class_names)}",
        [
            Section("Verdict", callouts),
            Section("Figures", [*plots_of(result), *_significant(result)]),
            Section("Choice of methods", _choice(selection) if selection else []),
            Section("Where", [*unfit.get("where", ()), *_where(windows, findings)]),
            Section("When", [*unfit.get("when", ()), *_when(windows, findings)]),
            Section("Which rhythm", [*unfit.get("rhythm", ()), *_rhythm(windows, findings)]),
            Section("Clusters", clusters),
            Section("Checks", [Table("checks", checks, findings.checks, tones=_TONES)]),
            Section("Decoder", decoder),
            Section("Methods paragraph", [Verbatim(result.paragraph, prose=True)]),
        ],
    )


def stored_results(windows: Dataset, findings: Findings) -> dict[str, Any]:
    """For results.json."""
    return {
        "accuracy": findings.accuracy,
        "plain_accuracy": findings.hit_rate,
        "majority_share": findings.majority,
        "classes": windows.class_names,
        "channels": windows.info.ch_names,
        "method": findings.lead,
        "regions": findings.regions,
        "alarms": findings.alarms,
        "channel_shares": findings.net,
        "peak_hz": _peaks(windows, findings),
        "weights": findings.folds["Weights"].dropna().tolist(),
    }


def _significant(result: AuditResult) -> list[Block]:
    if (clusters := result.clusters) is None or clusters.empty:
        return []
    table = clusters.assign(channels=clusters["channels"].map(", ".join))
    table.columns = ["Test", "Class", "p", "From, s", "To, s", "Channels"]
    caption = (
        "Clusters that exceed the maps of shuffled labels. A cluster's p says that it is there, not where "
        "it ends."
    )
    return [Table("significant", caption, table, dict.fromkeys(table.columns[2:5], ".3f"))]


def _choice(selection: Selection) -> list[Block]:
    if selection.decoders is None:
        return []
    keep, kind = ("keep", "ERPs") if selection.is_phase_locked else ("do not keep", "bursts")
    lead = (
        f"The classes' mean waveforms alone {keep} most of the accuracy above chance, so planted {kind} "
        "decide when and where, if the decoder can learn them."
    )
    blocks: list[Block] = [Paragraph(lead)]
    for advice in selection.advice:
        question, verdict = advice.question, advice.question.shown
        if not verdict.withheld:
            rows = [
                (name, own.score, own.gain, own.rival, own.status.replace("_", " "), own.ruling.reason)
                for name, own in verdict.standings.items()
                if name != "oracle"
            ]
            table = pd.DataFrame(rows, columns=["Method", question.metric, "Gain", "Rival", "Status", "Why"])
            decides = selection.answers[question.key].planted == question.simulation
            caption = f"{question.title} On planted {PLURALS[question.simulation]}."
            if decides and advice.plain_average:
                caption += (
                    f" No method does better than {advice.plain_average}, a plain average of the epochs."
                )
            blocks.append(
                Table(
                    f"choice-{question.key}-{question.simulation}",
                    caption,
                    table,
                    tones=_STATUS_TONES,
                    folded=not decides,
                )
            )
    decoders = selection.decoders[["simulation", "seed", "accuracy", "above_chance"]]
    decoders.columns = ["Planted", "Replicate", "Accuracy", "Above chance"]
    caption = "The decoders that were trained on planted signals."
    return [*blocks, Table("planted", caption, decoders, {"Accuracy": ".0%"}, folded=True)]


def _where(windows: Dataset, findings: Findings) -> list[Block]:
    if findings.lead is None:
        return []
    names = windows.info.ch_names
    regions = pd.DataFrame(
        {
            "Region": region.name,
            "Of the cap": region.cap_share,
            "Of |x|": region.input_share,
            "Of net relevance": region.relevance_share,
            "p": region.p_value,
            "Alone": region.alone.accuracy if region.alone else np.nan,
            "Without": region.without.accuracy if region.without else np.nan,
            "Channels": ", ".join(region.channels),
        }
        for region in findings.regions
    )
    shares = pd.DataFrame({_name(label): values for label, values in findings.net.items()})
    shares.insert(0, "Channel", names)
    net = {label: values[None] for label, values in findings.net.items()}
    return [
        _scalps(
            "net",
            "Each channel's share of the net relevance: signed, summed over time, and averaged over the "
            "correct held-out windows of all classes, so that noise cancels. |x| never sees the decoder.",
            net,
            ["net"],
            windows,
        ),
        _scalps(
            "magnitudes",
            "Each channel's share of |relevance|, by class. Noise counts here, so these lie nearer to |x|.",
            findings.channels,
            windows.class_names,
            windows,
        ),
        Table(
            "regions",
            f"{findings.lead}'s net relevance by region. p tests, over trials, that it exceeds both other "
            "shares. Alone and Without are balanced accuracies, retrained for a suspect region.",
            regions,
            dict.fromkeys(regions.columns[1:-1], ".0%") | {"p": ".2g"},
        ),
        Table(
            "channels",
            "Each channel's share of the net relevance.",
            shares.sort_values(findings.lead, ascending=False),
            dict.fromkeys(shares.columns[1:], ".1%"),
            folded=True,
        ),
    ]


def _when(windows: Dataset, findings: Findings) -> list[Block]:
    if len(findings.time) < 2:
        return []
    times = windows.tmin + np.arange(findings.time[INPUT].shape[1]) / windows.info["sfreq"]
    draw = functools.partial(_draw_curves, findings.time, times, "time, s", windows.class_names)
    caption = "Relevance over the trial, summed over channels, as a multiple of an even share."
    return [Plot("time", caption, draw, _curves_size(windows))]


def _rhythm(windows: Dataset, findings: Findings) -> list[Block]:
    if len(findings.frequencies) < 2:
        return []
    hertz = _frequencies(windows)
    curves = {label: shares * len(hertz) for label, shares in findings.frequencies.items()}
    draw = functools.partial(_draw_curves, curves, hertz, "frequency, Hz", windows.class_names)
    caption = (
        "Relevance per frequency, from an inverse Fourier transform in front of the decoder, as a multiple "
        "of an even share."
    )
    peaks = pd.DataFrame(
        [[_name(label), *by_class] for label, by_class in _peaks(windows, findings).items()],
        columns=["Method", *(f"Class {name}" for name in windows.class_names)],
    )
    return [
        Plot("frequencies", caption, draw, _curves_size(windows)),
        Table(
            "peaks",
            "The frequency with the most relevance, Hz.",
            peaks,
            dict.fromkeys(peaks.columns[1:], ".1f"),
        ),
    ]


def _method(design: Design, windows: Dataset, findings: Findings) -> str:
    (_, n_channels, n_times), sfreq = windows.x.shape, windows.info["sfreq"]
    origin = (
        f"The decoder is {design.given.name}, tested on every trial."
        if design.given
        else f"A decoder was trained for each of {len(design.splits)} folds, split by {design.grouping}."
    )
    return (
        f"{origin} It sees {counted(n_channels, 'channel')} × {n_times} samples at {sfreq:g} Hz. "
        "Accuracy is balanced over classes, and tested against chance by permuting whole trials' labels, "
        f"at {design.trainer.training.alpha:g}. {counted(findings.n_explained, 'correct held-out window')} "
        "were explained, each for its own class."
    )


def _frequencies(windows: Dataset) -> np.ndarray:
    return np.fft.rfftfreq(windows.x.shape[-1], 1 / windows.info["sfreq"])


def _peaks(windows: Dataset, findings: Findings) -> dict[str, list[float]]:
    hertz = _frequencies(windows)
    return {
        label: [hertz[shares.argmax()] if np.isfinite(shares).all() else np.nan for shares in by_class]
        for label, by_class in findings.frequencies.items()
    }


def _name(label: str) -> str:
    return "|x|" if label == INPUT else label


def _curves_size(windows: Dataset) -> tuple[float, float]:
    return 10, 2.4 * -(-len(windows.class_names) // 2)


def _scalps(
    name: str, caption: str, shares: Mapping[str, np.ndarray], rows: Sequence[str], windows: Dataset
) -> Plot:
    """`shares` are by method, (rows, channels)."""
    names, positions, labels = (
        windows.info.ch_names,
        positions_of(windows.info),
        short_labels(map(_name, shares)),
    )
    n_columns = min(len(shares), _MOST_COLUMNS)
    n_lines = len(rows) * -(-len(shares) // n_columns)

    def draw(figure: Figure) -> None:
        grid = figure.subplots(n_lines, n_columns, squeeze=False)
        limit = len(names) * np.nanmax(list(shares.values()))
        for axes in grid.flat:
            axes.set_axis_off()
        for row, places in enumerate(grid.reshape(len(rows), -1)):
            for axes, (label, values) in zip(places, shares.items(), strict=False):
                axes.set_title(f"{shortened(rows[row], 14)}: {labels[_name(label)]}", loc="center")
                if np.isfinite(values[row]).all():
                    scale = scalp_map(axes, len(names) * values[row], positions, names, limit=limit)
                else:
                    axes.text(0.5, 0.5, "no map", ha="center", color=GREY)
        figure.colorbar(scale, ax=grid, shrink=0.7, label="× an even share")

    return Plot(name, caption, draw, (2 * n_columns + 0.9, 1.9 * n_lines))


def _draw_curves(
    curves: Mapping[str, np.ndarray], along: np.ndarray, unit: str, class_names: Sequence[str], figure: Figure
) -> None:
    grid, labels = (
        figure.subplots(-(-len(class_names) // 2), 2, sharey=True, squeeze=False),
        short_labels(curves),
    )
    for index, axes in enumerate(grid.flat):
        if index >= len(class_names):
            axes.set_axis_off()
            continue
        for number, (label, by_class) in enumerate(curves.items()):
            colour, dashes = PALETTE[number % len(PALETTE)], ("-", "-.")[number // len(PALETTE) % 2]
            if label == INPUT:
                axes.plot(along, by_class[index], "--", color=GREY, linewidth=1, label="|x|")
            else:
                axes.plot(
                    along,
                    by_class[index],
                    dashes,
                    color=colour,
                    label=labels[label],
                    zorder=3 + 1 / (1 + number),
                )
        axes.set(title=shortened(class_names[index], 40), xlabel=unit, xlim=(along[0], along[-1]))
    grid[0, 0].set(ylabel="× an even share", ylim=(0, None))
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside right upper")
