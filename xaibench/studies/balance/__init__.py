"""Detecting a balance perturbation from single trials (Sujatha Ravindran's dissertation, chapter 3)."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

from xaibench.config import parse, require
from xaibench.decoding.choices import chosen_methods, methods_key
from xaibench.decoding.clusters import ClusterSettings
from xaibench.decoding.decoders import Trainer, failures_among
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.names import channel_key, match_channel
from xaibench.pages.frame import Ending, Frame
from xaibench.studies.balance.analysis import Analysis
from xaibench.studies.balance.body import Body
from xaibench.studies.balance.findings import Findings
from xaibench.studies.balance.report import publish
from xaibench.studies.balance.sessions import session_cohort
from xaibench.studies.balance.settings import Settings, chosen_folds, parse_rivals, parse_settings
from xaibench.studies.balance.trials import Cutting, Trials

__all__ = ["run"]


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    settings, frame, trainer = parse_settings(config), Frame.from_config(config), Trainer.from_config(config)
    analysis = Analysis(settings, trainer, parse_rivals(config), tuple(chosen_methods(config)))
    clusters = parse(ClusterSettings, config["clusters"], "clusters")
    regions = parse(dict[str, tuple[str, ...]], config["regions"] or {}, "regions")
    n_folds = parse(int, config["n_folds"], "n_folds")
    require(n_folds >= 1, f"n_folds must be at least 1, not {n_folds}.")
    folds = chosen_folds(config, n_folds)

    body = parse(Body, config["body"], "body") if config["data"] is None else None
    sensors = settings.sensors
    if body and sensors.eog is None:  # simulated EOG channels are listed pair by pair
        names = list(body.eog)
        sensors = dataclasses.replace(
            sensors, eog=tuple(tuple(names[i : i + 2]) for i in range(0, len(names), 2))
        )
    span = settings.tmin, settings.tmax
    cohort = session_cohort(config, span, Cutting(span, settings.filter, settings.emg, sensors), body)
    notes = list(cohort.notes)
    for subject in cohort.subjects[: 1 if cohort.is_simulated else None]:  # simulated subjects are alike
        trials = subject.load()
        assert isinstance(trials, Trials)
        match_channel(settings.averages.channel, trials.info.ch_names)
        analysis.check(trials, subject, folds)
        notes += _left_undone(trials, settings, "Every subject" if cohort.is_simulated else subject.name)
    keys = [channel_key(name) for name in trials.info.ch_names]
    for region, channels in regions.items():
        if absent := [name for name in channels if channel_key(name) not in keys]:
            notes.append(f"regions.{region} is taken without {', '.join(absent)}, which the cap lacks.")

    key = (settings, trainer.key, [rival.key for rival in analysis.rivals], methods_key(analysis.methods))
    names_of_models = [trainer.architecture.name, *(rival.name for rival in analysis.rivals)]
    tasks = {
        (number, fold): Task.keyed(
            frame.out,
            f"{subject.name} split {fold}",
            functools.partial(analysis, subject, fold, fold == folds[0]),
            *(subject.key, key, names_of_models, fold == folds[0]),
        )
        for number, subject in enumerate(cohort.subjects)
        for fold in folds
    }
    results, failures = run_tasks(tasks, launch)
    if not results:
        return Ending("No split of any subject finished, so there is no report.", None, tuple(failures))
    subjects, methods = [each.name for each in cohort.subjects], [each.label for each in analysis.methods]
    findings = Findings(results, subjects, trials.info, settings, methods, regions)
    failures += failures_among(findings.refusals())
    return publish(frame, findings, clusters, cohort.is_simulated, notes, failures)


def _left_undone(trials: Trials, settings: Settings, who: str) -> list[str]:
    reasons = {
        "no EOG channel, so the H-infinity filter is left out. Name them in recording.eog and sensors.eog": (
            settings.cleaning.h_infinity and not trials.eog.size
        ),
        "no EMG channel, so there is no muscle latency. Name them in recording.emg": not trials.emg.size,
        "no centre of pressure, so sway is neither timed nor decoded. Name it in recording.misc and "
        "sensors.cop": trials.cop is None,
        f"only {len(trials.info.ch_names)} channels, so nothing is retrained on {settings.n_best_channels}": (
            settings.n_best_channels >= len(trials.info.ch_names)
        ),
    }
    return [f"{who} has {reason}." for reason, applies in reasons.items() if applies]
