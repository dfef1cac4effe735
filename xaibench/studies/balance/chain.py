"""The cleaning chain after the band-pass: H-infinity, ASR and ICA, each fitted on the training trials."""

from dataclasses import dataclass

import numpy as np

from xaibench.cleaning import (
    Asr,
    AsrSettings,
    HInfinity,
    HInfinitySettings,
    Ica,
    IcaSettings,
    check_ica,
    fit_asr,
    fit_h_infinity,
    fit_ica,
)
from xaibench.studies.balance.trials import Trials


@dataclass(frozen=True)
class ChainSettings:
    h_infinity: HInfinitySettings | None
    asr: AsrSettings | None
    ica: IcaSettings | None

    def check(self, trials: Trials, n_train: int) -> None:
        sfreq, n_times = trials.info["sfreq"], trials.x.shape[-1]
        if self.asr:
            self.asr.check(sfreq, n_train * n_times / sfreq)
        if self.ica:
            check_ica(trials.info, n_times)


@dataclass(frozen=True, eq=False)
class Chain:
    """Steps that are off, or that have no EOG to work with, are None."""

    h_infinity: HInfinity | None
    asr: Asr | None
    ica: Ica | None

    def before_ica(self, x: np.ndarray, eog: np.ndarray) -> np.ndarray:
        x = self.h_infinity.apply(x, eog) if self.h_infinity else x
        x = self.asr.apply(x) if self.asr else x
        return x - x.mean(axis=1, keepdims=True)

    def through_ica(self, x: np.ndarray) -> np.ndarray:
        return self.ica.apply(x) if self.ica else x - x.mean(axis=1, keepdims=True)

    def causal(self, trials: Trials) -> np.ndarray:
        """Without ASR, which judges a window by all of its samples."""
        x = trials.causal_x
        return self.through_ica(self.h_infinity.apply(x, trials.causal_eog) if self.h_infinity else x)


def fit_chain(train: Trials, settings: ChainSettings, seed: int) -> Chain:
    x, h_infinity, asr = train.x, None, None
    if settings.h_infinity and train.eog.size:
        h_infinity = fit_h_infinity(x, train.eog, settings.h_infinity)
        x = h_infinity.apply(x, train.eog)
    if settings.asr:
        asr = fit_asr(x, train.info["sfreq"], settings.asr)
        x = asr.apply(x)
    return Chain(h_infinity, asr, fit_ica(x, train.info, settings.ica, seed) if settings.ica else None)
