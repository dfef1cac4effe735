"""What blinks do to a decoder, and which methods show it (Sujatha Ravindran's dissertation, chapter 5)."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from xaibench.decoding.choices import methods_key
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.seeds import fingerprint
from xaibench.studies.blinks.data import Data
from xaibench.studies.blinks.findings import Findings
from xaibench.studies.blinks.measures import decode
from xaibench.studies.blinks.page import page_of
from xaibench.studies.blinks.settings import Settings


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    frame, settings = Frame.from_config(config), Settings.of(config)
    data = Data.of(config, settings)
    decoding = settings.windows, settings.trainer.key, settings.n_folds, settings.folds, settings.seed
    key = fingerprint(data.key, decoding, methods_key(settings.choices), settings.n_explain)
    tasks = {
        (subject.name, dose.name): Task.keyed(
            frame.out,
            f"{subject.name}, {dose.name}",
            partial(decode, data, subject, dose),
            subject.key,
            dose,
            key,
        )
        for subject in data.cohort.subjects
        for dose in settings.blinks.doses
    }
    outputs, failures = run_tasks(tasks, launch)
    if not outputs:
        return Ending("No decoder could be trained.", None, tuple(failures))
    findings = Findings.of(outputs, settings.blinks, settings.report)
    return frame.publish(
        *page_of(data, findings),
        {name: getattr(findings, name) for name in ("decoders", "effects", "methods")},
        is_simulated=data.cohort.is_simulated,
        notes=[*data.cohort.notes, *findings.notes],
        failures=[*failures, *findings.failures],
    )
