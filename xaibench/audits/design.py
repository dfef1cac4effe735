"""The audit's settings, checked before any training."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from xaibench.audits.given import Given
from xaibench.audits.regions import AlarmSettings
from xaibench.config import parse, require
from xaibench.dataset import Dataset
from xaibench.decoding.choices import chosen_checks, chosen_methods, methods_key
from xaibench.decoding.clusters import ClusterSettings
from xaibench.decoding.decoders import Trainer
from xaibench.decoding.splits import Grouping, grouped_folds, groups_of
from xaibench.decoding.subjects import Recorded, simulated_cohort
from xaibench.decoding.windows import Windowing
from xaibench.jobs.keys import arrays_key
from xaibench.methods.choice import Choice
from xaibench.seeds import fingerprint
from xaibench.training.folds import Split
from xaibench.verdict.settings import ReportSettings

_FEWEST_GROUPS = 3  # with two, half of the data would train
_FEWEST_TRIALS = 10  # of a class, as for recordings
_last_cut: dict[object, tuple[Dataset, tuple[str, ...]]] = {}


@dataclass(frozen=True, eq=False)
class Design:
    trials: Callable[[], Dataset]
    trials_key: str
    is_simulated: bool
    is_average_referenced: bool
    subjects: tuple[str, ...]
    notes: tuple[str, ...]
    windows: Windowing
    grouping: Grouping
    splits: list[Split]
    trainer: Trainer
    given: Given | None
    choices: tuple[Choice, ...]
    checks: tuple[str, ...]
    n_explain: int | None
    clusters: ClusterSettings
    alarm: AlarmSettings
    report: ReportSettings
    seed: int

    @classmethod
    def from_config(cls, config: Mapping[str, Any], where: str = "") -> "Design":
        trainer, seed = Trainer.from_config(config), parse(int, config["seed"], "seed")
        choices, checks = tuple(chosen_methods(config)), chosen_checks(config)
        for choice in choices:
            require(
                choice.role == "method", f"{choice.label} never looks at a decoder. Take it out of methods."
            )
        require("truth" not in checks, "An audit has no truth to check against. Take truth out of checks.")
        require(config["fold"] is None, "An audit tests every trial, so it takes no fold=. Lower n_folds.")
        n_explain = None if config["n_explain"] is None else parse(int, config["n_explain"], "n_explain")
        require(n_explain is None or n_explain > 0, f"n_explain must be at least 1, not {n_explain}.")
        trials, key, subjects, notes = _source(config)
        windowing = parse(Windowing, config["windows"], "windows")
        windows, given = windowing.cut(trials()), Given.from_config(config)
        if given:
            given.decoder(trainer, windows)
            require(
                "shuffled_labels" not in checks,
                "shuffled_labels would need your decoder's own training. Take it out of checks.",
            )
        else:
            trainer.build(windows)
        grouping, n_folds = _grouping(config, windows)
        splits = grouped_folds(windows, grouping, n_folds, trainer.training.validation_share, seed)
        is_simulated = not config["data"]
        return cls(
            trials,
            key,
            is_simulated,
            is_simulated or getattr(windows, "reference", None) == "average",
            subjects,
            (*notes, *([] if given else _split_notes(windows, grouping, splits)), *_design_notes(windows)),
            windowing,
            grouping,
            splits,
            trainer,
            given,
            choices,
            checks,
            n_explain,
            parse(ClusterSettings, config["clusters"], "clusters"),
            parse(AlarmSettings, config["alarm"], "alarm"),
            parse(ReportSettings, config["report"], "report"),
            seed,
        )

    def load(self) -> Dataset:
        return self.windows.cut(self.trials())

    @functools.cached_property
    def training_key(self) -> str:
        splits = arrays_key(*(part for split in self.splits for part in vars(split).values()))
        return fingerprint(self.trials_key, self.windows, splits, self.trainer.key, self.seed)

    @functools.cached_property
    def explaining_key(self) -> str:
        explaining = (methods_key(self.choices), self.checks, self.n_explain)
        return fingerprint(self.training_key, self.given and self.given.key, explaining)


def _source(config: Mapping[str, Any]) -> tuple[Callable[[], Dataset], str, tuple[str, ...], tuple[str, ...]]:
    """What loads the trials, their key, the subjects' names and the reader's notes."""
    require(
        bool(config["data"]) != bool(config["simulation"]),
        "An audit needs either data or a simulation, as in: "
        "xaibench audit 'data=rec/*.edf' events=[T1,T2] tmin=0 tmax=1",
    )
    if config["simulation"]:
        for key in ("events", "tmin", "tmax", "baseline"):
            require(config[key] is None, f"{key} applies to data=, not to a simulation. Remove it.")
        subject = simulated_cohort(config, 1).subjects[0]
        require(config["n_per_class"] >= _FEWEST_TRIALS, f"n_per_class must be at least {_FEWEST_TRIALS}.")
        return subject.load, subject.key, (subject.name,), ()
    require(
        None not in (config["tmin"], config["tmax"]),
        "Say where a trial lies, in seconds from its event, as in tmin=0 tmax=1.",
    )
    recorded = Recorded.from_config(config)
    epochs, notes = _cut(recorded)
    require(len(epochs.class_names) > 1, "A decoder needs at least two classes. Name more events.")
    return functools.partial(_epochs_of, recorded), recorded.key, recorded.read().subjects, notes


def _epochs_of(recorded: Recorded) -> Dataset:
    return _cut(recorded)[0]


def _cut(recorded: Recorded) -> tuple[Dataset, tuple[str, ...]]:
    """Once a process, however many folds ask. They share the result, so none may alter it."""
    key = (recorded.key, recorded.files)
    if key not in _last_cut:
        _last_cut.clear()
        _last_cut[key] = recorded.epochs(lazy=True)
    return _last_cut[key]


def _grouping(config: Mapping[str, Any], windows: Dataset) -> tuple[Grouping, int]:
    """Unless it is given, the largest unit of which there are enough."""
    kinds: Any = Literal["auto", "subject", "run", "block", "trial"]
    grouping, n_folds = parse(kinds, config["split"], "split"), parse(int, config["n_folds"], "n_folds")
    counts = {"subject": len(set(groups_of(windows, "subject"))), "run": len(set(groups_of(windows, "run")))}
    if grouping == "auto":
        enough = [unit for unit, count in counts.items() if count >= _FEWEST_GROUPS]
        grouping = [*enough, "block" if config["data"] else "trial"][0]
    return grouping, min(n_folds, max(counts.get(grouping, n_folds), 2))


def _split_notes(windows: Dataset, grouping: Grouping, splits: list[Split]) -> list[str]:
    unused = max(len(windows) - sum(map(len, vars(split).values())) for split in splits)
    if not unused:
        return []
    return [
        f"Up to {unused} of {len(windows)} windows a fold were kept out of training, because they share "
        f"samples with a test window under the split by {grouping}."
    ]


def _design_notes(windows: Dataset) -> list[str]:
    """Where the class seldom changes, whatever drifts tells it, and trials are not independent."""
    runs, first = groups_of(windows, "run"), np.unique(groups_of(windows, "trial"), return_index=True)[1]
    y, neighbours = windows.y[first], np.diff(runs[first]) == 0
    by_chance = 1 - np.sum((np.bincount(y) / len(y)) ** 2)
    if not neighbours.any() or np.mean(np.diff(y)[neighbours] != 0) >= by_chance / 2:
        return []
    return [
        "The classes come in long blocks or in separate runs. Any drift then tells them apart, and the test "
        "against chance, which takes trials for independent, is too lenient."
    ]
