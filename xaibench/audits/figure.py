"""One class's figure: when, where, which rhythm, and time against frequency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xaibench.audits.class_maps import scalp, time_course
from xaibench.pages.scalp import scalp_map
from xaibench.pages.style import BLUE, DIVERGING, GREY, INK, VERMILLION
from xaibench.pages.words import shortened
from xaibench.questions import TITLES

SIZE = (8.0, 5.2)
_UNIT = "relevance, × even share"
_MOST_NAMED = 22  # channels on an axis


@dataclass(frozen=True, eq=False)
class ClassFigure:
    title: str
    channels: Sequence[str]
    positions: np.ndarray
    times: np.ndarray
    hertz: np.ndarray
    bands: np.ndarray
    maps: Mapping[str, np.ndarray]  # by question, (channels, time or frequency)
    tfr: np.ndarray | None  # (channels, bands, time)
    significant: np.ndarray | None  # (channels, time)
    methods: Mapping[str, str | None]  # by question
    unfit: Sequence[str]  # the questions whose figure should not be published
    signed: Sequence[str]  # the methods whose maps keep their sign

    def draw(self, figure: Figure) -> None:
        (when, where), (both, rhythm) = figure.subplots(2, 2, width_ratios=[5, 3], height_ratios=[3, 2])
        figure.suptitle(shortened(self.title, 80), x=0.01, ha="left", parse_math=False)
        # From the front of the head to the back, with the channels that have no position last.
        order = np.argsort(-self.positions[:, 1], kind="stable")
        rows, step = np.arange(len(order)), -(-len(order) // _MOST_NAMED)
        self._image(when, self.maps["when"][order], rows, _UNIT)
        when.set_yticks(
            rows[::step], [self.channels[k] for k in order[::step]], fontsize=6.5, parse_math=False
        )
        when.invert_yaxis()
        if self.significant is not None:
            _outline(when, self.significant[order], self.times)
        if "where" in self.maps:
            scale = scalp_map(where, scalp(self.maps["where"]), self.positions, self.channels)
            figure.colorbar(scale, ax=where, shrink=0.8, label="|relevance|, × even share")
        if self.tfr is not None:
            self._image(both, self.tfr.mean(axis=0) * len(self.bands), self.bands, _UNIT)
            both.set(title="When, and which rhythm?", ylabel="frequency, Hz")
            rhythm.plot(self.hertz, time_course(self.maps["rhythm"]), color=BLUE)
            rhythm.set(
                xlabel="frequency, Hz",
                ylabel="|relevance|, × even share",
                xlim=self.hertz[[0, -1]],
                ylim=(0, None),
            )
        for question, axes in (("when", when), ("where", where), ("rhythm", rhythm)):
            axes.set_title(f"{TITLES[question]} {shortened(self.methods[question] or '')}", parse_math=False)
        for axes, questions in (
            (when, {"when"}),
            (where, {"where"}),
            (rhythm, {"rhythm"}),
            (both, {"when", "rhythm"}),
        ):
            if not questions <= set(self.maps):
                axes.set_axis_off()
                axes.text(0.5, 0.5, "no map", ha="center", color=GREY, transform=axes.transAxes)
            elif questions & set(self.unfit):
                box = {"facecolor": "white", "edgecolor": VERMILLION, "alpha": 0.9}
                axes.text(
                    0.5,
                    0.9,
                    "not to be published",
                    ha="center",
                    color=VERMILLION,
                    bbox=box,
                    transform=axes.transAxes,
                    zorder=5,
                )

    def _image(self, axes: Axes, values: np.ndarray, rows: np.ndarray, unit: str) -> None:
        limit, is_signed = np.abs(values).max() or 1, self.methods["when"] in self.signed
        image = axes.imshow(
            values,
            DIVERGING if is_signed else "Reds",
            vmin=-limit if is_signed else 0,
            vmax=limit,
            extent=(*_edges(self.times)[[0, -1]], *_edges(rows)[[0, -1]]),
            origin="lower",
            aspect="auto",
            interpolation="none",
        )
        axes.set_xlabel("time, s")
        axes.figure.colorbar(
            image, ax=axes, label=unit if is_signed else unit.replace("relevance", "|relevance|"), pad=0.02
        )


def _edges(centres: np.ndarray) -> np.ndarray:
    step = centres[1] - centres[0] if len(centres) > 1 else 1.0
    return np.r_[centres, centres[-1] + step] - step / 2


def _outline(axes: Axes, mask: np.ndarray, times: np.ndarray) -> None:
    padded, x, y = np.pad(mask, 1), _edges(times), np.arange(len(mask) + 1) - 0.5
    rows, columns = np.nonzero(np.diff(padded, axis=0)[:, 1:-1])
    axes.hlines(y[rows], x[columns], x[columns + 1], color=INK, linewidth=0.7)
    rows, columns = np.nonzero(np.diff(padded, axis=1)[1:-1])
    axes.vlines(x[columns], y[rows], y[rows + 1], color=INK, linewidth=0.7)
