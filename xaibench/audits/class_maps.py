"""Each class's mean map, over all held-out windows: the figure that is published."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from xaibench.audits.design import Design
from xaibench.audits.examine import decoder_of, some_of_each_class
from xaibench.audits.time_frequency import rhythms_of
from xaibench.checks.scores import Score
from xaibench.dataset import Dataset
from xaibench.decoding.decoders import Decoder, batches
from xaibench.decoding.splits import groups_of
from xaibench.jobs.tasks import Output
from xaibench.methods.choice import Choice
from xaibench.methods.explainer import Explainer
from xaibench.seeds import derive_seed

_TIMED = 64  # windows of each class and fold that place the rhythms in time


@dataclass(frozen=True, eq=False)
class ClassMaps:
    """In multiples of an even share: each window's map was scaled to a mean magnitude of 1."""

    counts: np.ndarray  # (classes,): windows
    time: dict[str, np.ndarray]  # by method, (classes, channels, samples of the trial)
    spectra: dict[str, np.ndarray]  # by method, (classes, channels, frequencies): magnitudes
    rhythms: np.ndarray | None  # (classes, channels, bands, samples of the trial): see time_frequency
    by_subject: np.ndarray | None  # (subjects, classes, channels, samples); NaN where one has no window

    @classmethod
    def of(cls, parts: Sequence[Output], n_subjects: int = 1) -> "ClassMaps":
        """From what `sum_maps` gave for each fold. A method counts only if it has maps in all."""
        names = [name for name in parts[0].arrays if all(name in part.arrays for part in parts)]
        total = {
            n: np.sum([part.arrays[n] for part in parts], axis=0, dtype=float)
            for n in names
            if n[:4] != "own "
        }
        counts, cover = total["counts"].astype(int), np.maximum(total["cover"], 1)[:, None]

        def means(kind: str, divisor: np.ndarray) -> dict[str, np.ndarray]:
            return {n.removeprefix(kind): total[n] / divisor for n in total if n.startswith(kind)}

        by_subject = None
        if "own time" in names:
            sums, covers = (
                np.zeros((n_subjects, *parts[0].arrays["own time"].shape[1:])),
                np.zeros((n_subjects, *cover.shape)),
            )
            for own in (part.arrays for part in parts):
                sums[own["own subjects"]] += own["own time"]
                covers[own["own subjects"]] += own["own cover"][:, :, None]
            by_subject = np.where(covers.any(axis=-1, keepdims=True), sums / np.maximum(covers, 1), np.nan)
        spectra = means("spectrum ", np.maximum(counts, 1)[:, None, None])
        return cls(counts, means("time ", cover), spectra, total.get("rhythms"), by_subject)


def keeps_its_sign(choice: Choice) -> bool:
    """Shares of the logit add up, so noise cancels in their mean. Other maps are averaged as magnitudes."""
    return choice.entry.traits.get("spectrum") == "sum" or choice.method == "occlusion"


def map_fold(design: Design, when: str | None, rhythm: str | None, fold: int) -> Output:
    windows, seed = design.load(), derive_seed(design.seed, fold)
    decoder, test = decoder_of(design, windows, design.splits[fold], seed)
    rows = some_of_each_class(windows.y, test, design.n_explain, seed)
    by_subject = when if wants_subjects(design) else None
    return sum_maps(
        decoder, windows, rows, design.starts, design.choices, design.choices, seed, rhythm, by_subject
    )


def wants_subjects(design: Design) -> bool:
    return bool(design.significance.shuffles) and len(design.trials.subjects) >= 3


def sum_maps(
    decoder: Decoder,
    windows: Dataset,
    rows: np.ndarray,
    starts: np.ndarray,
    in_time: Sequence[Choice],
    in_frequency: Sequence[Choice],
    seed: int,
    rhythm: str | None = None,
    by_subject: str | None = None,
) -> Output:
    """Sums by class, each window at its place in the trial and explained for its own class.

    The method `rhythm` also gives the rhythms' time courses, and `by_subject` each subject's own sums.
    """
    n_classes, n_times, sfreq = len(windows.class_names), windows.x.shape[-1], windows.info["sfreq"]
    subjects, subject = np.unique(groups_of(windows, "subject")[rows], return_inverse=True)
    sums, refusals = _Sums(n_classes, starts.max() + n_times), {}
    explainer = Explainer(
        decoder.model,
        torch.from_numpy(windows.x[:2] / np.float32(decoder.scale)),
        decoder.backend,
        decoder.data,
        sfreq,
    )
    is_timed = np.isin(
        rows, [r for label in range(n_classes) for r in _spread(rows[windows.y[rows] == label])]
    )
    for part in batches(len(rows)):
        batch, at, own_seed = windows[rows[part]], starts[rows[part]], derive_seed(seed, part.start)
        x, y = torch.from_numpy(batch.x / np.float32(decoder.scale)), torch.from_numpy(batch.y).long()
        found = {"time": explainer.explain(x, [y], in_time, own_seed)[0]}
        found["spectrum"] = explainer.explain_spectrum(x, y, in_frequency, own_seed) if in_frequency else {}
        sums.place("cover", np.ones((len(x), n_times)), batch.y, at)
        if by_subject:
            sums.place(
                "own cover",
                np.ones((len(x), n_times)),
                subject[part] * n_classes + batch.y,
                at,
                len(subjects),
            )
        for kind, choices in (("time", in_time), ("spectrum", in_frequency)):
            for choice in choices:
                name = f"{kind} {choice.label}"
                if isinstance(outcome := found[kind][choice.label], Exception):
                    refusals[name] = {"status": Score.refusal(outcome).status}
                    continue
                maps = _even(outcome.float().cpu().numpy())
                maps = maps if keeps_its_sign(choice) else np.abs(maps)
                if kind == "time":
                    sums.place(name, maps, batch.y, at)
                    if choice.label == by_subject:
                        sums.place("own time", maps, subject[part] * n_classes + batch.y, at, len(subjects))
                    continue
                sums.add(name, np.abs(maps), batch.y)
                for row in np.flatnonzero(is_timed[part]) if choice.label == rhythm else ():
                    one = slice(row, row + 1)
                    sums.place(
                        "rhythms", rhythms_of(batch.x[one], maps[one], sfreq)[None], batch.y[one], at[one]
                    )
    arrays = {name: values for name, values in sums.arrays.items() if name not in refusals}
    for name in {"own time", "own cover"} & set(arrays):
        arrays[name] = arrays[name].reshape(len(subjects), n_classes, *arrays[name].shape[1:])
    counts = np.bincount(windows.y[rows], minlength=n_classes)
    return Output({"counts": counts, "own subjects": subjects, **arrays}, refusals)


def time_course(maps: np.ndarray) -> np.ndarray:
    """Of a mean map, (..., channels, time or frequency). Its peak answers "When?" or "Which rhythm?"."""
    return np.abs(maps).mean(axis=-2)


def scalp(maps: np.ndarray) -> np.ndarray:
    """Its peak answers "Where?"."""
    return np.abs(maps).mean(axis=-1)


class _Sums:
    def __init__(self, n_classes: int, n_samples: int) -> None:
        self.n_classes, self.n_samples = n_classes, n_samples
        self.arrays: dict[str, np.ndarray] = {}

    def add(self, name: str, maps: np.ndarray, y: np.ndarray) -> None:
        total = self._total(name, (self.n_classes, *maps.shape[1:]))
        for one, label in zip(maps, y, strict=True):
            total[label] += one

    def place(
        self, name: str, maps: np.ndarray, y: np.ndarray, starts: np.ndarray, n_subjects: int = 1
    ) -> None:
        total = self._total(name, (n_subjects * self.n_classes, *maps.shape[1:-1], self.n_samples))
        for one, label, start in zip(maps, y, starts, strict=True):
            total[label, ..., start : start + one.shape[-1]] += one

    def _total(self, name: str, shape: tuple[int, ...]) -> np.ndarray:
        if name not in self.arrays:
            self.arrays[name] = np.zeros(shape, np.float32)
        return self.arrays[name]


def _even(maps: np.ndarray) -> np.ndarray:
    """An empty map stays empty."""
    sizes = np.abs(maps).mean(axis=(1, 2), keepdims=True)
    return maps / np.where(sizes > 0, sizes, 1)


def _spread(rows: np.ndarray) -> Iterable[int]:
    return np.random.default_rng(0).permutation(rows)[:_TIMED]
