"""An epoch of standing and one of the response from each perturbation."""

from dataclasses import dataclass
from fractions import Fraction

import mne
import numpy as np
from scipy import signal

from xaibench.cleaning import FilterSettings
from xaibench.config import require
from xaibench.dataset import Dataset
from xaibench.studies.balance.sessions import CLASS_NAMES, Session


@dataclass(frozen=True)
class EpochSettings:
    sfreq: float  # Hz
    length: float  # s
    standing: float  # s from the perturbation to the epoch's start
    perturbation: float

    def __post_init__(self) -> None:
        require(min(self.sfreq, self.length) > 0, "epochs.sfreq and epochs.length must be above 0.")
        require(self.length * self.sfreq >= 2, "epochs.length must hold two samples at epochs.sfreq.")
        require(
            self.standing + self.length <= self.perturbation + 1e-9,
            f"The standing epoch, {self.length:g} s from {self.standing:g} s, runs into the perturbation's. "
            "Make epochs.standing earlier.",
        )

    @property
    def span(self) -> tuple[float, float]:
        return self.standing, self.perturbation + self.length


def epochs_of(settings: EpochSettings, filters: FilterSettings, session: Session) -> Dataset:
    """Average-referenced. The two epochs of a perturbation follow each other and share its `trial`."""
    trials = session.cut(settings.span, filters)
    sfreq, n_times = trials.info["sfreq"], round(settings.length * settings.sfreq)
    ratio = Fraction(settings.sfreq / sfreq).limit_denominator(1000)
    length = round(settings.length * sfreq)
    # Each is resampled by itself, so that the resampler's edges are alike in both classes.
    x = np.stack([trials.x[..., :length], trials.x[..., -length:]], axis=1)
    x = signal.resample_poly(x, *ratio.as_integer_ratio(), axis=-1, padtype="edge")[..., :n_times]
    x = x.reshape(-1, *x.shape[2:]).astype(np.float32)
    info = mne.create_info(trials.info.ch_names, settings.sfreq, "eeg")
    y, trial = np.tile([0, 1], len(trials)), np.repeat(np.arange(len(trials)), 2)
    return Dataset(x - x.mean(axis=1, keepdims=True), y, info, CLASS_NAMES, trial=trial)
