"""From a subject's trials to the windows of one fold. Only its training trials shape the cleaning."""

import dataclasses
import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xaibench.cleaning import FilterSettings, Ica, IcaSettings, check_ica, fit_ica
from xaibench.config import require
from xaibench.dataset import Dataset
from xaibench.decoding.splits import grouped_folds, groups_of
from xaibench.decoding.subjects import Subject
from xaibench.decoding.windows import Windowing
from xaibench.jobs.tasks import Output, Task
from xaibench.seeds import derive_seed, fingerprint
from xaibench.training.folds import Split


@dataclass(frozen=True, eq=False)
class Prepared:
    windows: Dataset
    split: Split
    n_removed: int | None  # independent components; None without ICA


@dataclass(frozen=True)
class Preparation:
    filters: FilterSettings
    ica: IcaSettings | None
    decoder_sfreq: float | None
    windows: Windowing
    n_folds: int
    validation_share: float
    permute_labels: bool
    seed: int

    def check(self, subject: Subject) -> Dataset:
        """Refuse what cannot be prepared. Returns windows of the right shape, not cleaned."""
        trials = self._trials(subject)
        sfreq, n_before = trials.info["sfreq"], _n_before(trials)
        self.filters.check(sfreq)
        require(
            2 <= n_before <= trials.x.shape[-1] - 2,
            "Trials are z-scored to the time before their event and decoded after it, so they must span it. "
            f"These run from {trials.tmin:g} to {trials.times[-1]:.2f} s. Change tmin and tmax.",
        )
        require(
            self.decoder_sfreq is None or 0 < self.decoder_sfreq <= sfreq,
            f"decoder_sfreq must lie above 0 and up to the EEG's {sfreq:g} Hz, or be null.",
        )
        if self.ica:
            check_ica(trials.info, trials.x.shape[-1])
        self._folds(trials, subject)
        return self.windows.cut(self._resampled(against_baseline(trials[:2])))

    def __call__(self, subject: Subject, fold: int, out: Path) -> Prepared:
        trials = self._trials(subject)
        split, x, n_removed = self._folds(trials, subject)[fold], trials.x, None
        x = self.filters.apply(x, trials.info["sfreq"])
        if self.ica:
            seed = derive_seed(self.seed, "ica", subject.name, fold)
            compute = functools.partial(_decompose, x[split.train], trials, self.ica, seed)
            key = fingerprint(subject.key, self.filters, self.ica, split.train, seed)
            ica = Ica(**Task.keyed(out, f"{subject.name} fold {fold} ICA", compute, key)().arrays)
            require(
                len(ica.rejected) < len(ica.mixing) - 1 or not ica.rejected.all(),
                f"ICLabel rejects every component of {subject.name}. Lower ica.min_brain, or set ica=null.",
            )
            x, n_removed = ica.apply(x), int(ica.rejected.sum())
        windows = self.windows.cut(self._resampled(against_baseline(dataclasses.replace(trials, x=x))))
        of_window, of_trial = groups_of(windows, "trial"), groups_of(trials, "trial")
        parts = (np.flatnonzero(np.isin(of_window, of_trial[part])) for part in vars(split).values())
        return Prepared(windows, Split(*parts), n_removed)

    def _trials(self, subject: Subject) -> Dataset:
        trials = subject.load()
        if not self.permute_labels:
            return trials
        generator = np.random.default_rng(derive_seed(self.seed, "permute", subject.name))
        return dataclasses.replace(trials, y=generator.permutation(trials.y))

    def _folds(self, trials: Dataset, subject: Subject) -> list[Split]:
        seed = derive_seed(self.seed, subject.name)
        return grouped_folds(trials, "trial", self.n_folds, self.validation_share, seed)

    def _resampled(self, trials: Dataset) -> Dataset:
        if self.decoder_sfreq in (None, trials.info["sfreq"]):
            return trials
        epochs = trials.to_epochs().resample(self.decoder_sfreq, method="polyphase", verbose="error")
        return dataclasses.replace(trials, x=(epochs.get_data() * 1e6).astype(np.float32), info=epochs.info)


def against_baseline(trials: Dataset) -> Dataset:
    """The time from the event on, each trial and channel z-scored to its own time before the event."""
    before, after = np.split(trials.x, [_n_before(trials)], axis=-1)
    spread = before.std(axis=-1, keepdims=True)
    x = (after - before.mean(axis=-1, keepdims=True)) / np.where(spread > 0, spread, np.inf)
    return dataclasses.replace(trials, x=x.astype(np.float32), tmin=0.0)


def _n_before(trials: Dataset) -> int:
    return round(-trials.tmin * trials.info["sfreq"])


def _decompose(x: np.ndarray, like: Dataset, settings: IcaSettings, seed: int) -> Output:
    return Output(vars(fit_ica(x, like.info, settings, seed)))
