"""Movement intent from slow potentials, with the published split and an honest one side by side."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

from xaibench.config import parse
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.studies.intent.data import Data
from xaibench.studies.intent.findings import Findings
from xaibench.studies.intent.lfda import LFDA, LFDAGMM
from xaibench.studies.intent.measures import SPLITS, score
from xaibench.studies.intent.page import page_of
from xaibench.studies.intent.settings import Settings
from xaibench.training.settings import TrainingSettings

__all__ = ["LFDA", "LFDAGMM", "run"]


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    frame, settings = Frame.from_config(config), Settings.of(config)
    data, alpha = Data.of(config, settings), parse(TrainingSettings, config["training"], "training").alpha
    wanted = [(split, permuted) for permuted in sorted({settings.permute_labels, True}) for split in SPLITS]
    tasks = {}
    for subject, load in data.sessions.items():
        for scoring, permuted in [*wanted, ("replay", settings.permute_labels)]:
            label, own = (
                f"{subject} {scoring}{' permuted' * permuted}",
                dataclasses.replace(settings, permute_labels=permuted),
            )
            compute = partial(score, load, own, scoring)
            tasks[subject, scoring, permuted] = Task.keyed(frame.out, label, compute, data.key, subject, own)
    outputs, failures = run_tasks(tasks, launch)
    findings, is_simulated = Findings.of(outputs, data.state_names, alpha), not config["data"]
    return frame.publish(
        *page_of(settings, findings, is_simulated),
        {"settings": settings, **findings.record()},
        is_simulated=is_simulated,
        notes=data.notes,
        failures=failures,
    )
