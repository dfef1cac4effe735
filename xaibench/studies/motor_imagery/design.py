"""The study's settings, checked before any training."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from xaibench.cleaning import FilterSettings, IcaSettings
from xaibench.config import parse, require
from xaibench.decoding.choices import chosen_methods
from xaibench.decoding.clusters import ClusterSettings
from xaibench.decoding.decoders import Trainer, with_channels
from xaibench.decoding.subjects import Cohort, MotorVariation, Recorded, simulated_cohort
from xaibench.decoding.windows import Windowing
from xaibench.memory import require_memory
from xaibench.methods.choice import Choice
from xaibench.names import channel_key
from xaibench.pages.scalp import positions_of
from xaibench.studies.motor_imagery.selection import PretrainingSettings
from xaibench.studies.motor_imagery.strategies import Planting, Strategy
from xaibench.studies.motor_imagery.trials import Preparation
from xaibench.verdict.settings import ReportSettings


@dataclass(frozen=True)
class _Keys:
    filters: FilterSettings
    ica: IcaSettings | None
    decoder_sfreq: float | None
    windows: Windowing
    n_folds: int
    fold: tuple[int, ...] | None
    permute_labels: bool
    seed: int
    clusters: ClusterSettings
    montage: tuple[str, ...]
    pretraining: PretrainingSettings | None
    report: ReportSettings


@dataclass(frozen=True, eq=False)
class Design:
    cohort: Cohort
    planted: tuple[str, ...]  # each subject's strategy; empty for recordings
    preparation: Preparation
    folds: tuple[int, ...]
    trainer: Trainer
    method: Choice
    clusters: ClusterSettings
    pretraining: PretrainingSettings | None
    report: ReportSettings
    class_names: tuple[str, ...]
    channels: tuple[str, ...]
    positions: np.ndarray  # (channels, 3)
    montage: tuple[str, ...]  # those of the channels that the `montage` key names

    @classmethod
    def from_config(cls, config: Mapping[str, Any], where: str = "") -> "Design":
        keys = parse(_Keys, {field.name: config[field.name] for field in dataclasses.fields(_Keys)}, "")
        require(keys.n_folds >= 2, f"n_folds must be at least 2, not {keys.n_folds}.")
        folds = tuple(range(keys.n_folds) if keys.fold is None else sorted(set(keys.fold)))
        require(
            set(folds) <= set(range(keys.n_folds)), f"fold must be from 0 to {keys.n_folds - 1}, or null."
        )
        method, *others = chosen_methods(config)
        require(not others, "This study clusters one method's maps. Name one, as in methods=[deeplift].")
        trainer = Trainer.from_config(config)
        filters, planted = keys.filters, tuple[str, ...]()
        if config["data"]:
            # A high-pass this low needs the continuous recording, so it runs before the trials are cut.
            cohort = Recorded.from_config({**config, "band": filters.band}).cohort()
            filters = dataclasses.replace(filters, band=(None, None))
        else:
            planting = Planting(
                parse(dict[str, Strategy], config["strategies"], "strategies"),
                parse(MotorVariation, config["variation"], "variation"),
            )
            planted = planting.names
            require(planted, "strategies holds no subject. Raise one strategy's n_subjects.")
            cohort = simulated_cohort(config, len(planted), planting)
        splitting = keys.n_folds, trainer.training.validation_share, keys.permute_labels, keys.seed
        preparation = Preparation(filters, keys.ica, keys.decoder_sfreq, keys.windows, *splitting)

        first = cohort.subjects[0]
        windows = preparation.check(first)
        require(len(windows.class_names) > 1, "events must name at least two classes, as in events=[T1,T2].")
        channels, wanted = tuple(windows.info.ch_names), set(map(channel_key, keys.montage))
        montage = tuple(name for name in channels if channel_key(name) in wanted)
        require(
            0 < len(montage) < len(channels),
            f"montage must name some of the channels and not all, and names {len(montage)} of these: "
            f"{', '.join(channels)}.",
        )
        for data in (windows, with_channels(windows, montage)):
            trainer.build(data)
        if keys.pretraining:
            n_bytes = 3 * len(cohort.subjects) * len(first.load()) * windows.x.nbytes / 2
            require_memory(
                n_bytes, "Pre-training on all subjects", "Raise windows.step, or lower decoder_sfreq."
            )
        return cls(
            cohort,
            planted,
            preparation,
            folds,
            trainer,
            method,
            keys.clusters,
            keys.pretraining,
            keys.report,
            windows.class_names,
            channels,
            positions_of(windows.info),
            montage,
        )

    @property
    def subjects(self) -> list[str]:
        return [subject.name for subject in self.cohort.subjects]

    @property
    def in_montage(self) -> np.ndarray:
        return np.isin(self.channels, self.montage)
