"""Whether the classes differ in the way that eyes or muscles make them differ. It reads no decoder.

Relevance cannot tell an artifact from the cortex under the same electrodes. The shape of the difference can.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.fft
import scipy.signal
import scipy.stats

from xaibench.dataset import Dataset
from xaibench.decoding.splits import groups_of

# In MNE's head frame, on an average adult head. Metres; and the dipoles of a glance aside and of a blink.
EYES = np.array([[-0.033, 0.085, 0.0], [0.033, 0.085, 0.0]])
_MOMENTS = np.array([[1.0, 0, 0], [0, 1, 1]])
_BLUR = 0.03  # m; the skull smooths the fields. With the dipoles, chosen to fit real blinks and saccades
_SLOW_HZ = 4
_FAST_HZ = 20, 41  # up to the usual low-pass
_FAST_PARTS = 3
_BATCH = 256


@dataclass(frozen=True)
class Differences:
    eye_fit: float  # the share of a slow class difference that the eyes' fields explain, at best
    muscle_channel: int | None  # where the classes differ most in broadband fast power


def differences(windows: Dataset, positions: np.ndarray, placed: np.ndarray, alpha: float) -> Differences:
    """Of each class against the others, among the differences that are significant over trials at `alpha`."""
    fields, sfreq = eye_fields(positions[placed]), windows.info["sfreq"]
    slow, fast = [], []
    for start in range(0, len(windows), _BATCH):
        x = np.asarray(windows.x[start : start + _BATCH], float)[:, placed]
        x -= x.mean(axis=1, keepdims=True)
        slow.append(_slow_maps(x, sfreq, fields))
        fast.append(_fast_power(x, sfreq))
    trials = groups_of(windows, "trial")
    (maps, y), (power, _) = (_by_trial(np.concatenate(parts), windows.y, trials) for parts in (slow, fast))
    sides = [y == label for label in np.unique(y) if 1 < (y == label).sum() < len(y) - 1]
    level = alpha / (len(sides) if len(sides) > 2 else 1)
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", RuntimeWarning
        )  # what never varies has no p-value, and is no difference
        fit = max((_eye_fit(maps, own, fields, level) for own in sides), default=0.0)
        rises = np.max(
            [np.zeros(len(fields)), *(_broadband_rise(power, own, level) for own in sides)], axis=0
        )
    return Differences(fit, int(np.flatnonzero(placed)[rises.argmax()]) if rises.any() else None)


def eye_fields(positions: np.ndarray) -> np.ndarray:
    """(channels, 2), orthonormal: both eyes as dipoles in a uniform medium, under the average reference."""
    rays = positions[:, None] - EYES
    softened = (np.square(rays).sum(axis=-1, keepdims=True) + _BLUR**2) ** 1.5
    fields = (rays / softened).sum(axis=1) @ _MOMENTS.T
    return np.linalg.qr(fields - fields.mean(axis=0))[0]


def _slow_maps(x: np.ndarray, sfreq: float, fields: np.ndarray) -> np.ndarray:
    """(windows, maps, channels): the slow voltage at each moment, then its product with each eye field's.

    The first show what follows the event; the products show a blink that comes at any time.
    """
    n_moments = int(np.clip(2 * _SLOW_HZ * x.shape[-1] / sfreq, 1, x.shape[-1]))
    slow = scipy.fft.idct(scipy.fft.dct(x)[..., :n_moments]).swapaxes(1, 2)
    return np.concatenate([slow, (slow @ fields).swapaxes(1, 2) @ slow], axis=1)


def _fast_power(x: np.ndarray, sfreq: float) -> np.ndarray:
    """(windows, parts, channels); no parts if the sampling rate or the window leaves too few frequencies."""
    hz, power = scipy.signal.periodogram(x, sfreq, "hann")
    bins = np.flatnonzero((hz >= _FAST_HZ[0]) & (hz < min(_FAST_HZ[1], sfreq / 2)))
    if len(bins) < 2 * _FAST_PARTS:
        return np.empty((len(x), 0, x.shape[1]))
    return np.stack([power[..., part].mean(axis=-1) for part in np.array_split(bins, _FAST_PARTS)], axis=1)


def _by_trial(values: np.ndarray, y: np.ndarray, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = pd.DataFrame(values.reshape(len(values), values[0].size)).groupby([y, trials]).mean()
    return means.to_numpy().reshape(len(means), *values.shape[1:]), means.index.get_level_values(0).to_numpy()


def _eye_fit(maps: np.ndarray, own: np.ndarray, fields: np.ndarray, alpha: float) -> float:
    p_values = scipy.stats.ttest_ind(maps[own] @ fields, maps[~own] @ fields, equal_var=False).pvalue
    contrasts = maps[own].mean(axis=0) - maps[~own].mean(axis=0)
    contrasts = contrasts[(p_values <= alpha / p_values.size).any(axis=1)]
    return float(
        (np.square(contrasts @ fields).sum(axis=1) / np.square(contrasts).sum(axis=1)).max(initial=0)
    )


def _broadband_rise(power: np.ndarray, own: np.ndarray, alpha: float) -> np.ndarray:
    """(channels,): the rise in power where every part of the band rises, as under no rhythm or flicker."""
    if not power.size:
        return np.zeros(power.shape[-1])
    ranks = scipy.stats.rankdata(power, axis=0)
    p_values = scipy.stats.ttest_ind(ranks[own], ranks[~own], equal_var=False, alternative="greater").pvalue
    rises = power[own].mean(axis=0) - power[~own].mean(axis=0)
    return np.where((p_values <= alpha).all(axis=0), rises.min(axis=0), 0)
