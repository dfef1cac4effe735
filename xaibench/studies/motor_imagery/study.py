"""The study in order: each subject's decoders, clusters of their maps, then pre-training by cluster."""

import functools
from collections.abc import Mapping
from typing import Any

from xaibench.decoding.choices import methods_key
from xaibench.decoding.decoders import failures_among
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.studies.motor_imagery.decoding import decode_alone, decode_pretrained
from xaibench.studies.motor_imagery.design import Design
from xaibench.studies.motor_imagery.findings import Findings, FoldClusters
from xaibench.studies.motor_imagery.page import findings_page


def run(config: Mapping[str, Any], launch: Launch) -> Ending:
    design, frame = Design.from_config(config), Frame.from_config(config)
    subjects, key = design.cohort.subjects, (design.preparation, design.trainer.key)
    own_tasks = {
        (fold, number): Task.keyed(
            frame.out,
            f"{subject.name} fold {fold}",
            functools.partial(decode_alone, design, number, fold),
            (subject.key, key, design.montage, methods_key([design.method])),
        )
        for fold in design.folds
        for number, subject in enumerate(subjects)
    }
    alone, failures = run_tasks(own_tasks, launch)
    if not alone:
        return Ending("No decoder could be trained.", None, tuple(failures))

    # Each fold has its own clusters, since one fold's validation trials are another's test trials.
    by_fold = {
        fold: FoldClusters.of(design, fold, results)
        for fold in design.folds
        if (results := {number: result for (its, number), result in alone.items() if its == fold})
    }
    pretraining_tasks = {
        (fold, condition): Task.keyed(
            frame.out,
            f"fold {fold} pre-trained on {condition}",
            functools.partial(decode_pretrained, design, donors, selection.recipients, fold),
            key,
            [
                [(n, subjects[n].name, subjects[n].key) for n in group]
                for group in (donors, selection.recipients)
            ],
        )
        for fold, found in by_fold.items()
        if (selection := found.selection)
        for condition, donors in selection.donors.items()
        if donors
    }
    pretrained, more_failures = run_tasks(pretraining_tasks, launch)

    findings = Findings.of(design, alone, by_fold, pretrained)
    page, summary = findings_page(design, findings)
    return frame.publish(
        page,
        summary,
        findings.record(),
        is_simulated=design.cohort.is_simulated,
        notes=[*design.cohort.notes, *findings.notes],
        failures=[
            *failures,
            *more_failures,
            *failures_among(r.facts.get("refusals", {}) for r in alone.values()),
        ],
    )
