"""One question's evidence in one figure: scores by SNR, skill by SNR, and skill against specificity."""

from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import blended_transform_factory

from xaibench.pages.page import Plot
from xaibench.pages.style import BLUE, FAINT, GREY, INK, SEQUENTIAL, VERMILLION
from xaibench.pages.words import number, short_labels, shortened, snr, snrs
from xaibench.report.questions import Question
from xaibench.report.rule import Standing, Verdict
from xaibench.runs.results import BASELINES, REFERENCES
from xaibench.verdict.settings import ReportSettings

_WIDTH, _ROW, _TOP, _BOTTOM = 10.0, 0.175, 0.3, 0.68  # inches
# Each verdict has a shape as well as a colour, for print.
_LOOKS: dict[str, dict[str, Any]] = {
    "best or tied": {"color": BLUE, "marker": "o", "markersize": 5, "zorder": 5},
    "passes": {"color": INK, "marker": "s", "markersize": 3.2, "zorder": 4},
    "rejected": {"color": VERMILLION, "marker": "x", "markersize": 4.2, "zorder": 3},
    "not shown to work": {"color": GREY, "marker": "o", "markerfacecolor": "white", "zorder": 3},
    "baseline, reference": {"color": GREY, "marker": "d", "markersize": 3.2, "zorder": 2},
}
_LOOK_OF = {"best": "best or tied", "passes": "passes", "rejected": "rejected"}


def evidence_plot(question: Question, settings: ReportSettings) -> Plot:
    methods = _row_order(question)
    caption = (
        f"a: Mean {question.metric}; bold is best or tied, grey is not judged, and the rows under the gap "
        "are the baselines and references. b: Skill (0 is chance, 1 the oracle) with "
        f"{1 - settings.alpha:.0%} intervals. c, d: Skill at {snrs([question.shown.condition.snr_db])} "
        "against the correlation with the map from random weights (the larger of signed and |map|) and for "
        "the wrong class (signed); the tints warn and reject. A good method is high and left of the tints."
    )
    size = (_WIDTH, _TOP + _BOTTOM + _ROW * max(len(methods), 11))
    return Plot(
        f"evidence-{question.slug}",
        caption,
        partial(_draw, question, methods, settings),
        size,
        tags=question.tags,
    )


def _row_order(question: Question) -> list[str]:
    names = dict.fromkeys(
        name for verdict in (question.shown, *question.verdicts) for name in verdict.standings
    )
    fixed = BASELINES + REFERENCES[::-1]
    return [name for name in names if name not in fixed] + [name for name in fixed if name in names]


def _look(standing: Standing) -> dict[str, Any]:
    return _LOOKS[
        _LOOK_OF.get(standing.status, "not shown to work") if standing.competes else "baseline, reference"
    ]


def _draw(question: Question, methods: list[str], settings: ReportSettings, figure: Figure) -> None:
    figure.set_layout_engine("none")
    height = figure.get_figheight()

    def panel(left: float, width: float, title: str) -> Axes:
        axes = figure.add_axes(
            (left / _WIDTH, _BOTTOM / height, width / _WIDTH, 1 - (_TOP + _BOTTOM) / height)
        )
        axes.set_title(title, size=8.5, weight="bold")
        return axes

    verdicts, shown = question.verdicts[::-1], question.shown
    map_width = float(np.clip(0.38 * len(verdicts), 0.8, 1.9))
    _heatmap(panel(1.5, map_width, f"a  {shortened(question.metric, 14)}"), verdicts, methods)

    drawn = [name for name in methods if name not in {*BASELINES, "oracle"} - {shown.baseline}]
    left, scatter_width = 2.1 + map_width, 1.25 if len(verdicts) > 2 else 1.7
    skill = panel(left, 8.2 - left - 2 * scatter_width, "b  Skill")
    _skill_by_snr(skill, verdicts, shown, drawn)
    named = [shown.standings[name] for name in drawn if name in shown.standings]
    named = [each for each in named if np.isfinite(each.skill)]
    if len(verdicts) == 1:
        skill.hlines([each.skill for each in named], -0.5, 0.5, color=FAINT, linewidth=0.5, zorder=0)
    weights = panel(8.35 - 2 * scatter_width, scatter_width, "c  Random weights")
    _specificity(
        weights, named, lambda each: each.model.decisive, skill.get_ylim(), settings.warn, settings.reject
    )
    target = panel(8.5 - scatter_width, scatter_width, "d  Wrong class")
    reject = 1.1 if shown.condition.n_classes == 2 else settings.reject
    _specificity(target, named, lambda each: each.target.decisive, skill.get_ylim(), settings.warn, reject)
    _name_at_right(target, named, short_labels(methods), height - _TOP - _BOTTOM)
    handles = [Line2D([], [], linestyle="none", label=label, **look) for label, look in _LOOKS.items()]
    figure.legend(
        handles=handles, loc="lower right", bbox_to_anchor=(0.86, 0), ncols=5, handletextpad=0, borderpad=0
    )


def _label_snrs(axes: Axes, verdicts: tuple[Verdict, ...]) -> None:
    axes.set_xticks(
        range(len(verdicts)), [snr(verdict.condition.snr_db, "").replace(" ", "\n") for verdict in verdicts]
    )
    axes.set(xlim=(-0.5, len(verdicts) - 0.5), xlabel="SNR (dB)")


def _heatmap(axes: Axes, verdicts: tuple[Verdict, ...], methods: list[str]) -> None:
    known = [
        each.score for verdict in verdicts for each in verdict.standings.values() if np.isfinite(each.score)
    ]
    scale = mpl.colors.Normalize(min([0, *known]), max([*known, 1e-9]))
    rows = [index + 0.4 * (name in BASELINES + REFERENCES) for index, name in enumerate(methods)]
    squares, colours = [], []
    for x, verdict in enumerate(verdicts):
        for y, name in zip(rows, methods, strict=True):
            standing = verdict.standings.get(name)
            score, status = (standing.score, standing.status) if standing else (np.nan, "")
            tinted = np.isfinite(score) and not verdict.withheld
            squares.append([(x - 0.5, y - 0.5), (x + 0.5, y - 0.5), (x + 0.5, y + 0.5), (x - 0.5, y + 0.5)])
            colours.append(mpl.colormaps[SEQUENTIAL](scale(score)) if tinted else "#e4e4e4")
            text = {"not_applicable": "n/a", "failed": "failed"}.get(status, number(score))
            colour = GREY if not tinted else "white" if scale(score) > 0.6 else INK
            weight = "bold" if status == "best" else "normal"
            axes.text(x, y, text, ha="center", va="center_baseline", size=7, color=colour, weight=weight)
    axes.add_collection(
        mpl.collections.PolyCollection(squares, facecolors=colours, edgecolors="white", linewidths=1)
    )
    labels = short_labels(methods)
    for y, name in zip(rows, methods, strict=True):  # far quicker than ticks
        colour = GREY if name in BASELINES + REFERENCES else INK
        axes.text(-0.56, y, labels[name], ha="right", va="center_baseline", size=7.5, color=colour)
    _label_snrs(axes, verdicts)
    axes.set(ylim=(rows[-1] + 0.5, -0.5), yticks=[])
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)


def _skill_by_snr(axes: Axes, verdicts: tuple[Verdict, ...], shown: Verdict, methods: list[str]) -> None:
    _label_snrs(axes, verdicts)
    reach, values = 0.4 if len(verdicts) == 1 else 0.2, [0.0, 0.2]
    for offset, name in zip(np.linspace(-reach, reach, len(methods)), methods, strict=True):
        standings = [verdict.standings.get(name) for verdict in verdicts]
        skills = [each.skill if each else np.nan for each in standings]
        overall = shown.standings.get(name)
        colour = _look(overall)["color"] if overall else GREY
        bold = overall is not None and overall.status == "best"
        style = "--" if name in BASELINES + REFERENCES else "-"
        xs = np.arange(len(verdicts)) + offset
        axes.plot(xs, skills, style, color=colour, linewidth=1.3 if bold else 0.6, alpha=1 if bold else 0.5)
        for x, each in zip(xs, standings, strict=True):
            if each and np.isfinite(each.skill):
                axes.add_line(
                    Line2D([x, x], each.interval, color=_look(each)["color"], linewidth=0.6, alpha=0.7)
                )
                axes.add_line(Line2D([x], [each.skill], markeredgewidth=0.9, **_look(each)))
                # One wide interval must not flatten the rest.
                values += [each.skill, *np.clip(each.interval, each.skill - 0.15, each.skill + 0.15)]
    for position, verdict in enumerate(verdicts):
        if verdict.withheld:
            axes.axvspan(position - 0.5, position + 0.5, color="#efefef", linewidth=0, zorder=0)
            where = axes.get_xaxis_transform()
            axes.text(
                position, 0.98, "not\njudged", transform=where, ha="center", va="top", size=6.5, color=GREY
            )
    low, high = np.nanmin(values), np.nanmax(values)
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    axes.set_ylim(low - 0.05 * (high - low), high + 0.05 * (high - low))


def _specificity(
    axes: Axes,
    standings: list[Standing],
    correlation: Callable[[Standing], float],
    limits: tuple[float, float],
    warn: float,
    reject: float,
) -> None:
    rivals = [each for each in standings if each.competes and np.isfinite(correlation(each))]
    negative = any(correlation(each) < -0.1 for each in rivals)
    axes.set(xlim=(-1.1 if negative else -0.15, 1.1), ylim=limits, yticks=[], xlabel="correlation")
    axes.set_xticks(
        [-1, 0, 1] if negative else [0, 0.5, 1], ["−1", "0", "1"] if negative else ["0", "0.5", "1"]
    )
    axes.spines["left"].set_visible(False)
    if not rivals:
        axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", color=GREY)
        return
    axes.axvspan(warn, reject, color="#fdf4e0", linewidth=0, zorder=0)
    axes.axvspan(reject, 1.1, color="#fbe4d5", linewidth=0, zorder=0)
    axes.hlines([each.skill for each in standings], *axes.get_xlim(), color=FAINT, linewidth=0.5, zorder=1)
    for each in rivals:
        axes.add_line(Line2D([correlation(each)], [each.skill], markeredgewidth=0.9, **_look(each)))


def _name_at_right(axes: Axes, standings: list[Standing], labels: dict[str, str], inches: float) -> None:
    low, high = axes.get_ylim()
    standings = sorted(standings, key=lambda each: -round(each.skill, 5))[::-1]
    gap = 0.135 * (high - low) / inches
    heights = [each.skill for each in standings]
    for index in range(1, len(heights)):
        heights[index] = max(heights[index], heights[index - 1] + gap)
    where = blended_transform_factory(axes.transAxes, axes.transData)
    for from_top, (each, height) in enumerate(zip(standings[::-1], heights[::-1], strict=True)):
        y, colour = min(height, high - from_top * gap), _look(each)["color"]
        axes.add_line(
            Line2D([1, 1.09], [each.skill, y], transform=where, color=colour, linewidth=0.4, clip_on=False)
        )
        weight = "bold" if each.status == "best" else "normal"
        name = labels[each.method]
        axes.text(1.11, y, name, transform=where, va="center_baseline", size=7, color=colour, weight=weight)
