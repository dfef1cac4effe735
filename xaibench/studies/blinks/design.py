"""The blink study's settings, checked before any training."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from xaibench.config import parse, require
from xaibench.dataset import Dataset
from xaibench.decoding.blink_templates import templates_from
from xaibench.decoding.choices import chosen_methods, methods_key
from xaibench.decoding.decoders import Trainer
from xaibench.decoding.source import Source
from xaibench.decoding.splits import grouped_folds
from xaibench.decoding.subjects import Cohort, MotorVariation, Recorded, simulated_cohort
from xaibench.decoding.windows import Windowing
from xaibench.methods.choice import Choice, choose
from xaibench.seeds import derive_seed, fingerprint
from xaibench.simulation import BlinkTemplates, HeadSettings, add_blinks
from xaibench.training.folds import Split
from xaibench.verdict.settings import ReportSettings

BASELINES = ("uniform", "input_magnitude")


@dataclass(frozen=True)
class Condition:
    kind: Literal["none", "balanced", "biased"]
    rates: tuple[float, float]  # the share of each class's trials that get a blink

    @property
    def name(self) -> str:
        return "none" if self.kind == "none" else f"{self.kind} {100 * self.rates[0]:g}%"


@dataclass(frozen=True)
class Blinks:
    balanced: tuple[float, ...]
    biased: tuple[float, ...]
    other: float
    waveform: dict[str, Any]

    def __post_init__(self) -> None:
        require(self.balanced or self.biased, "blinks.balanced and blinks.biased are empty. Give a rate.")
        for key, rates in (("balanced", self.balanced), ("biased", self.biased)):
            require(all(0 < rate <= 1 for rate in rates), f"blinks.{key} must hold shares above 0, up to 1.")
        require(
            0 <= self.other < min(self.biased, default=1),
            f"blinks.other must lie from 0 to below every rate in blinks.biased, not at {self.other:g}.",
        )

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return (
            Condition("none", (0.0, 0.0)),
            *(Condition("balanced", (rate, rate)) for rate in sorted(set(self.balanced))),
            *(Condition("biased", (rate, self.other)) for rate in sorted(set(self.biased))),
        )


@dataclass(frozen=True)
class Design:
    cohort: Cohort
    blinks: Blinks
    templates: BlinkTemplates | None
    band: Any  # Hz: the recordings' filter, which the blinks get too
    head: HeadSettings
    source_key: str  # of the head and the templates' files
    windows: Windowing
    trainer: Trainer
    n_folds: int
    folds: tuple[int, ...]
    choices: tuple[Choice, ...]
    n_explain: int | None
    seed: int
    report: ReportSettings

    @classmethod
    def from_config(cls, config: Mapping[str, Any], where: str = "") -> "Design":
        n_folds, chosen = parse(int, config["n_folds"], "n_folds"), config["fold"]
        folds = range(n_folds) if chosen is None else parse(tuple[int, ...], chosen, "fold")
        require(all(0 <= fold < n_folds for fold in folds), f"fold must be from 0 to {n_folds - 1}, or null.")
        n_explain = None if config["n_explain"] is None else parse(int, config["n_explain"], "n_explain")
        require(n_explain is None or n_explain > 0, f"n_explain must be at least 1, not {n_explain}.")
        choices = [choice for choice in chosen_methods(config) if choice.method not in BASELINES]
        require(config["simulation"], "simulation is empty. Leave it as it is: data= takes its place.")
        blinks, source, band = parse(Blinks, config["blinks"], "blinks"), Source.from_config(config), None
        if config["data"]:
            recorded = Recorded.from_config(config)
            cohort, band = recorded.cohort(), recorded.band if any(recorded.band or ()) else None
        else:
            variation = parse(MotorVariation, config["variation"], "variation")
            cohort = simulated_cohort(config, parse(int, config["n_subjects"], "n_subjects"), variation)
        files = source.blink_templates
        design = cls(
            cohort,
            blinks,
            templates_from(source.read(files), source.blink_channel) if files else None,
            band,
            source.head,
            source.setting_key,
            parse(Windowing, config["windows"], "windows"),
            Trainer.from_config(config),
            n_folds,
            tuple(sorted(set(folds))),
            (*choices, *choose(BASELINES)),
            n_explain,
            parse(int, config["seed"], "seed"),
            parse(ReportSettings, config["report"], "report"),
        )
        design._try_out()
        return design

    @property
    def conditions(self) -> tuple[Condition, ...]:
        return self.blinks.conditions

    @functools.cached_property
    def key(self) -> str:
        blinks = (self.blinks.waveform, self.band, self.source_key)
        decoding = (self.windows, self.trainer.key, self.n_folds, self.folds, self.seed)
        return fingerprint(blinks, decoding, methods_key(self.choices), self.n_explain)

    @property
    def notes(self) -> list[str]:
        own = (
            "The recordings' own blinks stay in every condition: only the added ones are counted or removed."
        )
        return [*self.cohort.notes, *([] if self.cohort.is_simulated else [own])]

    def with_blinks(self, trials: Dataset, condition: Condition, subject: str) -> Dataset:
        """With one seed for every condition, a higher rate only adds to the blinks of a lower one."""
        return add_blinks(
            trials,
            condition.rates,
            derive_seed(self.seed, subject),
            waveform=self.blinks.waveform,
            templates=self.templates,
            band=self.band,
            head_settings=self.head,
        )

    def splits(self, windows: Dataset) -> list[Split]:
        share = self.trainer.training.validation_share
        folds = grouped_folds(windows, "trial", self.n_folds, share, self.seed)
        return [folds[fold] for fold in self.folds]

    def _try_out(self) -> None:
        first = self.cohort.subjects[0]
        trials = first.load()
        names = ", ".join(trials.class_names)
        require(len(trials.class_names) == 2, f"The blink study needs two classes, not {names}. Choose two.")
        blinking = self.with_blinks(trials, Condition("balanced", (1, 1)), first.name)
        require(
            blinking.artifact is not None and blinking.artifact.any(),
            f"No blink falls within the trials, {trials.times[0]:g} to {trials.times[-1]:.1f} s. "
            "Change blinks.waveform.latency.",
        )
        windows = self.windows.cut(trials)
        self.splits(windows)
        self.trainer.build(windows)
