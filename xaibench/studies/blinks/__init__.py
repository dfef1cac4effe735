"""What blinks do to a decoder, and which methods show it (Sujatha Ravindran's dissertation, chapter 5)."""

import functools
from typing import Any

from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.studies.blinks.design import Design
from xaibench.studies.blinks.findings import find
from xaibench.studies.blinks.measure import measure
from xaibench.studies.blinks.page import blink_page, verdicts


def run(config: dict[str, Any], launch: Launch) -> Ending:
    frame, design = Frame.from_config(config), Design.from_config(config)
    tasks = {
        (subject.name, condition.name): Task.keyed(
            frame.out,
            f"{subject.name}, {condition.name}",
            functools.partial(measure, design, subject, condition),
            subject.key,
            condition,
            design.key,
        )
        for subject in design.cohort.subjects
        for condition in design.conditions
    }
    results, failures = run_tasks(tasks, launch)
    if not results:
        return Ending("No decoder could be trained.", None, tuple(failures))
    findings = find(results, design.conditions, design.report)
    tables = {name: getattr(findings, name).to_dict("records") for name in ("decoders", "effects", "methods")}
    return frame.publish(
        blink_page(design, findings),
        "\n".join(f"{card.question} {card.answer}. {card.text}" for card in verdicts(findings)),
        tables,
        is_simulated=design.cohort.is_simulated,
        notes=[*design.notes, *findings.notes],
        failures=[*failures, *findings.failures],
    )
