"""From the experiment's keys to sessions, tasks and a report."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from xaibench.config import parse, require
from xaibench.decoding.source import Source
from xaibench.decoding.subjects import Recorded
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Output, Task, run_tasks
from xaibench.memory import require_memory
from xaibench.pages.frame import Ending, Frame
from xaibench.seeds import derive_seed, fingerprint
from xaibench.studies.intent.evaluation import SPLITS, DecoderSettings, Windows, cross_validate, replay
from xaibench.studies.intent.page import Findings, findings_page
from xaibench.studies.intent.session import Session, SessionSettings, recorded_session, simulate_session
from xaibench.studies.intent.stream import Features
from xaibench.training.settings import TrainingSettings

Load = Callable[[], Session]


@dataclass(frozen=True)
class Settings:
    features: Features
    decoder: DecoderSettings
    n_folds: int
    seed: int
    permute_labels: bool

    def __post_init__(self) -> None:
        require(self.n_folds >= 2, f"n_folds must be at least 2, not {self.n_folds}.")


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    settings = parse(Settings, {field.name: config[field.name] for field in dataclasses.fields(Settings)}, "")
    alpha, frame = parse(TrainingSettings, config["training"], "training").alpha, Frame.from_config(config)
    require(
        config["fold"] is None, "This study pools all its folds. Remove fold=, and lower n_folds instead."
    )
    key, loads, notes = _recorded(config, settings) if config["data"] else _simulated(config, settings)

    tasks, refusals = {}, []
    state_names: tuple[str, ...] = ()
    for subject, load in loads.items():
        session = load()
        if refusal := _too_few_blocks(session, settings):
            refusals.append(f"{subject} is left out: {refusal}")
            continue
        _require_room(session, settings)
        state_names = session.state_names
        labellings = [True] if settings.permute_labels else [False, True]
        wanted = [(split, permuted) for permuted in labellings for split in SPLITS]
        for scoring, permuted in [*wanted, ("replay", settings.permute_labels)]:
            label = f"{subject} {scoring}{' permuted' * permuted}"
            compute = functools.partial(_score, load, settings, scoring, permuted)
            depends = key, subject, dataclasses.replace(settings, permute_labels=permuted)
            tasks[subject, scoring, permuted] = Task.keyed(frame.out, label, compute, *depends)
    require(tasks, " ".join(refusals[:3]) + " Add recordings, or lower n_folds.")
    results, failures = run_tasks(tasks, launch)

    findings = Findings.of(results, state_names, settings.features.rate, alpha)
    page, summary = findings_page(findings, settings.decoder, is_simulated=not config["data"])
    record = {"settings": settings, "scores": findings.scores, "replays": findings.timings}
    return frame.publish(
        page, summary, record, is_simulated=not config["data"], notes=[*notes, *refusals], failures=failures
    )


def _score(load: Load, settings: Settings, scoring: str, permuted: bool) -> Output:
    session = load()
    if permuted:
        blocks, states = np.unique(Windows.of(session, settings.features).block), session.states.copy()
        states[blocks] = np.random.default_rng(derive_seed(settings.seed, "permute")).permutation(
            states[blocks]
        )
        session = dataclasses.replace(session, states=states)
    if scoring == "replay":
        return replay(session, settings.features, settings.decoder, settings.n_folds, settings.seed)
    return cross_validate(
        session, settings.features, settings.decoder, scoring, settings.n_folds, settings.seed
    )


def _simulated(config: Mapping[str, Any], settings: Settings) -> tuple[str, dict[str, Load], list[str]]:
    require(config["simulation"], "There is nothing to study. Give data=FILES, or a simulation.")
    for key in ("background", "blink_templates"):
        require(not config[key], f"This study cannot use {key}=. Give your recordings as data=.")
    source, session = Source.from_config(config), parse(SessionSettings, config["session"], "session")
    snr_db = None if config["snr_db"] is None else parse(float, config["snr_db"], "snr_db")
    load = functools.partial(simulate_session, source.scenario, source.head, session, snr_db, settings.seed)
    return fingerprint(source.scenario, source.setting_key, session, snr_db), {"S01": load}, []


def _recorded(config: Mapping[str, Any], settings: Settings) -> tuple[str, dict[str, Load], list[str]]:
    recorded = Recorded.from_config({**config, "tmin": 0, "tmax": settings.features.window_s})
    notes = list(recorded.read().notes)
    for path in filter(None, (*recorded.files, recorded.settings.montage)):
        notes = [note.replace(path, Path(path).name) for note in notes]
    if recorded.settings.resample:
        notes.append("recording.resample looks a few samples ahead, so the replay is not strictly causal.")
    loads: dict[str, Load] = {
        subject: functools.partial(_read_session, recorded, subject) for subject in recorded.read().subjects
    }
    return recorded.key, loads, notes


def _read_session(recorded: Recorded, subject: str) -> Session:
    return recorded_session(recorded.read(), subject, recorded.events, recorded.tmax)


def _too_few_blocks(session: Session, settings: Settings) -> str | None:
    if not session.stretches:
        return "it has no usable EEG."
    blocks = np.unique(Windows.of(session, settings.features).block)
    counts = np.bincount(session.states[blocks], minlength=len(session.state_names))
    if counts.min() >= settings.n_folds:
        return None
    rarest = session.state_names[counts.argmin()]
    return f"'{rarest}' has {counts.min()} blocks that hold a window, and n_folds is {settings.n_folds}."


def _require_room(session: Session, settings: Settings) -> None:
    n_features = len(session.stretches[0]) * len(settings.features.lags(session.sfreq))
    n_windows = min(settings.decoder.windows_per_state, sum(map(len, session.blocks)))
    n_values = 6 * n_features**2 + 4 * n_windows**2 + 4 * n_windows * len(session.state_names) * n_features
    request = f"LFDA on {n_features:,} features and {n_windows:,} windows a state"
    require_memory(8 * n_values, request, "Lower features.window_s or decoder.windows_per_state.")
