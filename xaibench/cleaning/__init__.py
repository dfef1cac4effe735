"""Cleaning EEG. Trials are (trials, channels, time), in µV.

A step that learns from data is fitted on training trials, and the fitted object then cleans each trial by
itself, so that held-out trials shape nothing but their own result.
"""

from xaibench.cleaning.asr import Asr, AsrSettings, fit_asr
from xaibench.cleaning.extra import require_extra
from xaibench.cleaning.filters import FilterSettings
from xaibench.cleaning.h_infinity import HInfinity, HInfinitySettings, fit_h_infinity
from xaibench.cleaning.ica import Ica, IcaSettings, check_ica, fit_ica

__all__ = [
    "Asr",
    "AsrSettings",
    "FilterSettings",
    "HInfinity",
    "HInfinitySettings",
    "Ica",
    "IcaSettings",
    "check_ica",
    "fit_asr",
    "fit_h_infinity",
    "fit_ica",
    "require_extra",
]
