"""Three ways to score the decoder: on unseen blocks, on random windows, and replayed in order of time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from xaibench.config import require
from xaibench.jobs.tasks import Output
from xaibench.seeds import derive_seed
from xaibench.studies.intent.lfda import LFDAGMM
from xaibench.studies.intent.session import NO_BLOCK, Session
from xaibench.studies.intent.stream import CausalFilter, Features, OnlineDecoder, window_vectors


@dataclass(frozen=True)
class DecoderSettings:
    n_components: int
    n_neighbors: int
    n_gaussians: int
    shrinkage: float
    windows_per_state: int  # drawn at random for training, and as many for a test

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(value > 0, f"decoder.{name} must be above 0, not {value}.")

    def fit(self, x: np.ndarray, y: np.ndarray, seed: int) -> Pipeline:
        classifier = LFDAGMM(
            self.n_components, self.n_neighbors, self.n_gaussians, self.shrinkage, seed % 2**32
        )
        return make_pipeline(StandardScaler(), classifier).fit(x, y)


@dataclass(frozen=True, eq=False)
class Windows:
    """Every window that lies wholly in one block, so that two blocks' windows share no sample."""

    filtered: np.ndarray  # (channels, time): the stretches, each filtered alone, end to end
    lags: np.ndarray
    ends: np.ndarray  # (windows,), samples
    block: np.ndarray  # (windows,)
    y: np.ndarray  # (windows,)

    @classmethod
    def of(cls, session: Session, features: Features) -> "Windows":
        lags, ends, offset = features.lags(session.sfreq), [], 0
        for block_at in session.blocks:
            due = features.ends(len(block_at), session.sfreq)
            ends.append(
                offset + due[(block_at[due] != NO_BLOCK) & (block_at[due] == block_at[due - lags[0]])]
            )
            offset += len(block_at)
        filtered = np.hstack([CausalFilter(features, session.sfreq)(eeg) for eeg in session.stretches])
        block = np.concatenate(session.blocks)[np.concatenate(ends)]
        return cls(filtered, lags, np.concatenate(ends), block, session.states[block])

    def x(self, rows: np.ndarray) -> np.ndarray:
        return window_vectors(self.filtered, self.ends[rows], self.lags)

    def draw(self, among: np.ndarray, most: int, rng: np.random.Generator) -> np.ndarray:
        """Equally many of each state, and at most `most`."""
        own = [rng.permutation(among[self.y[among] == state]) for state in np.unique(self.y[among])]
        return np.concatenate([rows[: min(most, *map(len, own))] for rows in own])


Folds = Iterator[tuple[np.ndarray, np.ndarray]]  # rows of Windows: to train on, and to test


def split_by_blocks(windows: Windows, n_folds: int, most: int, seed: int) -> Folds:
    """Every block is tested once, by a decoder that saw none of it."""
    blocks, first = np.unique(windows.block, return_index=True)
    rng = np.random.default_rng(seed)
    for parts in StratifiedKFold(n_folds, shuffle=True, random_state=seed % 2**32).split(
        blocks, windows.y[first]
    ):
        train, test = (np.flatnonzero(np.isin(windows.block, blocks[part])) for part in parts)
        yield windows.draw(train, most, rng), windows.draw(test, most, rng)


def split_by_windows(windows: Windows, n_folds: int, most: int, seed: int) -> Folds:
    """The published split, which leaks: a test window's neighbours, a few samples away, are trained on."""
    rng, rows = np.random.default_rng(seed), np.arange(len(windows.y))
    for _ in range(n_folds):
        train = windows.draw(rows, min(most, np.bincount(windows.y).min() // 2), rng)
        yield train, windows.draw(np.setdiff1d(rows, train), most, rng)


SPLITS = {"blocks": split_by_blocks, "windows": split_by_windows}


def cross_validate(
    session: Session, features: Features, decoder: DecoderSettings, split: str, n_folds: int, seed: int
) -> Output:
    """The state, the prediction and the block of every window tested."""
    windows, tested, predicted = Windows.of(session, features), [], []
    folds = SPLITS[split](windows, n_folds, decoder.windows_per_state, derive_seed(seed, "split"))
    for fold, (train, test) in enumerate(folds):
        fitted = decoder.fit(windows.x(train), windows.y[train], derive_seed(seed, "fit", fold))
        tested.append(test)
        predicted.append(fitted.predict(windows.x(test)))
    rows = np.concatenate(tested)
    return Output(
        {"y": windows.y[rows], "predicted": np.concatenate(predicted), "block": windows.block[rows]}
    )


def replay(session: Session, features: Features, decoder: DecoderSettings, n_folds: int, seed: int) -> Output:
    """Train on all but the last 1/`n_folds` of the blocks, then stream the rest through an OnlineDecoder.

    For each decision: its probabilities, the state and block of its last sample, and its CPU seconds.
    """
    windows = Windows.of(session, features)
    blocks = np.unique(windows.block)
    first_tested = blocks[-max(len(blocks) // n_folds, 1)]
    earlier = np.flatnonzero(windows.block < first_tested)
    for state, name in enumerate(session.state_names):
        if state not in windows.y[earlier]:
            return Output({}, {"reason": f"'{name}' occurs only in the part that would be replayed"})
    train = windows.draw(
        earlier, decoder.windows_per_state, np.random.default_rng(derive_seed(seed, "replay"))
    )
    started = time.process_time()
    fitted = decoder.fit(windows.x(train), windows.y[train], derive_seed(seed, "fit"))
    fit_seconds = time.process_time() - started

    start = windows.ends[windows.block == first_tested][0]
    probabilities, seconds, block = [], [], []
    for eeg, block_at in zip(session.stretches, session.blocks, strict=True):
        online, n_pushed = OnlineDecoder(fitted, features, session.sfreq), 0
        due = features.ends(len(block_at), session.sfreq)
        for end in due[due >= start]:
            if not n_pushed and end:  # the filter has been running since the stretch began
                online.push(eeg[:, :end])
                n_pushed = end
            started = time.process_time()
            online.push(eeg[:, n_pushed : end + 1])
            probabilities.append(online.decide())
            seconds.append(time.process_time() - started)
            block.append(block_at[end])
            n_pushed = end + 1
        start -= len(block_at)
    arrays = {"probabilities": np.array(probabilities, np.float32), "seconds": np.array(seconds)}
    y = np.where(np.array(block) == NO_BLOCK, NO_BLOCK, session.states[block])
    return Output(arrays | {"y": y, "block": np.array(block)}, {"fit_seconds": fit_seconds})
