"""`xaibench audit`: is a decoder better than chance, and if so, for the right reason?"""

import functools
from typing import Any

from xaibench.audits.design import Design
from xaibench.audits.examine import examine, retrain
from xaibench.audits.findings import find, with_retraining
from xaibench.audits.page import audit_page, stored_results
from xaibench.audits.verdicts import verdicts
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Task, run_tasks
from xaibench.pages.frame import Ending, Frame


def run(config: dict[str, Any], launch: Launch) -> Ending:
    frame, design = Frame.from_config(config), Design.from_config(config)
    windows = design.load()
    folds = {
        fold: Task.keyed(
            frame.out, f"fold {fold}", functools.partial(examine, design, fold), design.explaining_key
        )
        for fold in range(1 if design.given else len(design.splits))
    }
    results, failures = run_tasks(folds, launch)
    if not results:
        return Ending("No decoder could be examined.", None, tuple(failures))
    findings = find(design, windows, results)

    confirmations = {
        (region.name, side, fold): Task.keyed(
            frame.out,
            f"{region.name}, {side}, fold {fold}",
            functools.partial(retrain, design, fold, channels),
            design.training_key,
            channels,
        )
        for region in findings.regions
        if region.is_suspect
        for side, channels in region.sides(windows.info.ch_names).items()
        for fold in range(len(design.splits))
    }
    retrained, more = run_tasks(confirmations, launch)
    findings = with_retraining(findings, design, windows, retrained)
    return frame.publish(
        audit_page(design, windows, findings),
        "\n".join(f"{callout.title} {callout.text}" for callout in verdicts(design, findings)),
        stored_results(windows, findings),
        is_simulated=design.is_simulated,
        notes=[*design.notes, *findings.notes],
        failures=[*failures, *more, *findings.failures],
    )
