"""What the tasks found, and the page that says it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xaibench.jobs.tasks import Output
from xaibench.pages.page import Block, Bullets, Callout, Page, Paragraph, Plot, Section, Table
from xaibench.pages.style import BLUE, GREY, PALETTE, VERMILLION
from xaibench.pages.words import shortened
from xaibench.studies.intent.evaluation import DecoderSettings
from xaibench.studies.intent.session import NO_BLOCK
from xaibench.training.accuracy import Accuracy, measure_accuracy

_SCORINGS = {"blocks": "Unseen blocks", "windows": "Random windows (leaky)", "replay": "Causal replay"}
_LABELS = {False: "true", True: "permuted"}
_SHOWN_SECONDS = 60


@dataclass(frozen=True)
class Score:
    subject: str
    scoring: str
    permuted: bool
    result: Accuracy


@dataclass(frozen=True)
class Timing:
    subject: str
    n_decisions: int
    mean_ms: float
    percentile_95_ms: float
    fit_seconds: float


@dataclass(frozen=True, eq=False)
class Findings:
    scores: list[Score]
    timings: list[Timing]
    replays: dict[str, Output]
    gaps: list[str]  # why a replay has no score
    state_names: tuple[str, ...]
    rate: float

    @classmethod
    def of(
        cls,
        results: Mapping[tuple[str, str, bool], Output],
        state_names: tuple[str, ...],
        rate: float,
        alpha: float,
    ) -> "Findings":
        scores, timings, replays, gaps = [], [], {}, []
        for (subject, scoring, permuted), result in results.items():
            arrays = result.arrays
            if scoring == "replay":
                if not arrays:
                    gaps.append(f"{subject} was not replayed: {result.facts['reason']}.")
                    continue
                replays[subject] = result
                mean, slow = 1000 * arrays["seconds"].mean(), 1000 * np.percentile(arrays["seconds"], 95)
                timings.append(Timing(subject, len(arrays["y"]), mean, slow, result.facts["fit_seconds"]))
                if missing := [name for state, name in enumerate(state_names) if state not in arrays["y"]]:
                    gaps.append(f"{subject}'s replay has no accuracy: it holds no block of '{missing[0]}'.")
                    continue
                arrays = arrays | {"predicted": arrays["probabilities"].argmax(axis=1)}
            y, predicted, block = (
                arrays[name][arrays["y"] != NO_BLOCK] for name in ("y", "predicted", "block")
            )
            scores.append(Score(subject, scoring, permuted, measure_accuracy(y, predicted, alpha, block)))
        return cls(scores, timings, replays, gaps, state_names, rate)

    def accuracies(self, scoring: str, permuted: bool) -> list[float]:
        return [
            one.result.accuracy for one in self.scores if (one.scoring, one.permuted) == (scoring, permuted)
        ]


def findings_page(findings: Findings, decoder: DecoderSettings, is_simulated: bool) -> tuple[Page, str]:
    """The page, and its summary for the terminal."""
    lines = []
    for scoring, name in _SCORINGS.items():
        parts = [
            f"{np.mean(values):.1%} with {labels} labels"
            for permuted, labels in _LABELS.items()
            if (values := findings.accuracies(scoring, permuted))
        ]
        lines += [f"{name}: {', '.join(parts)}."] if parts else []
    lines.append(f"Chance is {1 / len(findings.state_names):.1%}.")
    if findings.timings:
        mean = np.mean([timing.mean_ms for timing in findings.timings])
        lines.append(f"A decision takes {mean:.1f} ms of CPU; one is due every {1000 / findings.rate:g} ms.")
    first: list[Block] = [Bullets(lines), *_warnings(findings, is_simulated)]
    subtitle = (
        f"{', '.join(findings.state_names)}: LFDA to at most {decoder.n_components} dimensions and "
        f"{decoder.n_gaussians} Gaussians a state, after Kilicarslan et al."
    )
    sections = [
        Section("Findings", first),
        Section("Splits", _splits(findings)),
        Section("Replay", _replay(findings)),
    ]
    return Page("Movement intent", subtitle, sections), "\n".join(lines)


def _warnings(findings: Findings, is_simulated: bool) -> list[Block]:
    blocks: list[Block] = []
    leaky = [one for one in findings.scores if one.scoring == "windows" and one.permuted]
    if any(one.result.above_chance for one in leaky):
        text = (
            "With the blocks' labels shuffled there is no intent to decode, yet random windows score "
            f"{np.mean(findings.accuracies('windows', True)):.1%}. The decoder recognises the moment, since "
            "it was trained on windows that overlap the tested one. Report the accuracy on unseen blocks."
        )
        blocks.append(Callout("warning", "The random split leaks.", text))
    honest = [one for one in findings.scores if one.scoring == "blocks" and not one.permuted]
    if at_chance := [one.subject for one in honest if not one.result.above_chance]:
        blocks.append(Callout("warning", "Not above chance on unseen blocks:", ", ".join(at_chance)))
    if not is_simulated:
        text = (
            "Eye and head movements are slow too, and nothing removes them here. If they follow the cue, "
            "the decoder can read them. Run again with recording.channels set to the channels by the eyes."
        )
        blocks.append(Callout("warning", "An honest split does not show that the signal is neural.", text))
        if len({one.subject for one in findings.scores}) == 1:
            blocks.append(Paragraph("This is one subject: it says nothing of how others would do."))
    return blocks


def _splits(findings: Findings) -> list[Block]:
    if not findings.scores:
        return []

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for permuted, colour, shift in ((False, BLUE, -0.19), (True, VERMILLION, 0.19)):
            label: str | None = f"{_LABELS[permuted]} labels"
            for position, scoring in enumerate(_SCORINGS):
                if values := [100 * value for value in findings.accuracies(scoring, permuted)]:
                    bars = axes.bar(position + shift, np.mean(values), 0.36, color=colour, label=label)
                    axes.bar_label(bars, fmt="%.1f", padding=2)
                    label = None
                if len(values) > 1:
                    axes.plot([position + shift] * len(values), values, ".", color="black")
        axes.axhline(100 / len(findings.state_names), color=GREY, linestyle="--", label="chance")
        axes.set_xticks(range(len(_SCORINGS)), list(_SCORINGS.values()))
        axes.set(xlim=(-0.5, len(_SCORINGS) - 0.5), ylim=(0, 108), ylabel="Balanced accuracy (%)")
        figure.legend(loc="outside right upper")

    rows = [
        [
            one.subject,
            _SCORINGS[one.scoring],
            _LABELS[one.permuted],
            found.accuracy,
            found.n_test,
            found.p_value,
            above,
        ]
        for one in findings.scores
        for found in [one.result]
        for above in ["yes" if found.above_chance else "no"]
    ]
    frame = pd.DataFrame(
        rows, columns=["Subject", "Tested on", "Labels", "Accuracy", "Blocks", "p", "Above chance"]
    )
    caption = "Balanced accuracy over all tested windows. p comes from permuting whole blocks' labels."
    return [
        Plot("splits", "The same decoder and the same EEG, scored in three ways.", draw, (6.5, 2.8)),
        Table("accuracy", caption, frame, {"Accuracy": ".1%", "p": ".4f"}),
    ]


def _replay(findings: Findings) -> list[Block]:
    blocks: list[Block] = [Paragraph(gap) for gap in findings.gaps]
    if not findings.replays:
        return blocks
    subject, result = next(iter(findings.replays.items()))
    shown = slice(round(_SHOWN_SECONDS * findings.rate))
    y, probabilities = result.arrays["y"][shown], result.arrays["probabilities"][shown]

    def draw(figure: Figure) -> None:
        times = np.arange(len(y)) / findings.rate
        rows = figure.subplots(len(findings.state_names), sharex=True)
        for state, (axes, name) in enumerate(zip(rows, findings.state_names, strict=True)):
            colour = PALETTE[state % len(PALETTE)]
            edges = np.flatnonzero(np.diff(np.r_[False, y == state, False])) / findings.rate
            for start, stop in edges.reshape(-1, 2):
                axes.axvspan(start, stop, color=colour, alpha=0.2, linewidth=0)
            axes.plot(times, probabilities[:, state], color=colour, linewidth=0.6)
            axes.set(ylim=(-0.05, 1.05), xlim=(0, len(y) / findings.rate), ylabel=shortened(name, 12))
        rows[-1].set_xlabel("Seconds of replay")

    columns = ["Subject", "Decisions", "Mean (ms)", "95th percentile (ms)", "Training (s)"]
    frame = pd.DataFrame([list(vars(timing).values()) for timing in findings.timings], columns=columns)
    text = (
        "The decoder was trained on the earlier blocks, and the last ones were fed to it sample by sample. "
        "Every decision made during a block is scored, including those just after a change of state."
    )
    caption = f"{subject}: each state's probability (line) and when it was the label (shaded)."
    return [
        Paragraph(text),
        *blocks,
        Plot("replay", caption, draw, (9, 0.6 + 0.8 * len(findings.state_names))),
        Table("timing", "CPU time for one decision: filter, window, projection and mixtures.", frame),
    ]
