"""`xaibench audit`: is a decoder better than chance, is it so for the right reason, and what does it read?"""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from xaibench.audits import dropping
from xaibench.audits.answers import Drawn, answer_callouts, answers_of, methods_drawn, result_of, with_chosen
from xaibench.audits.class_maps import ClassMaps, map_fold, wants_subjects
from xaibench.audits.design import Design
from xaibench.audits.examine import examine, predict, retrain
from xaibench.audits.findings import Findings, accuracy_over, find, with_retraining
from xaibench.audits.page import audit_page, stored_results
from xaibench.audits.result import write_result
from xaibench.audits.selection import select
from xaibench.audits.significance import Cluster, clusters_of, map_shuffle
from xaibench.audits.trained import Trained
from xaibench.audits.verdicts import verdicts
from xaibench.dataset import Dataset
from xaibench.files import folder_lock
from xaibench.jobs.job import Launch
from xaibench.jobs.tasks import Output, Task, run_tasks
from xaibench.pages.frame import Ending, Frame
from xaibench.pages.page import Callout

_NOTHING = "No decoder could be examined."


def run(config: dict[str, Any], launch: Launch) -> Ending:
    frame, design = Frame.from_config(config), Design.from_config(config)
    windows, work, selection = design.load(), _Work(design, launch), None
    if design.auto:
        key = (design.training_key, design.given and design.given.key)
        if not (predictions := work.by_fold("accuracy, fold", functools.partial(predict, design), *key)):
            return Ending(_NOTHING, None, tuple(work.failures))
        selection = select(design, accuracy_over(list(predictions.values()), design, windows), launch)
        work.failures += selection.failures
        design = work.design = with_chosen(design, selection)
    if not (results := work.by_fold("fold", functools.partial(examine, design), design.explaining_key)):
        return Ending(_NOTHING, None, tuple(work.failures))
    findings = work.confirm(windows, find(design, windows, results))

    drawn = methods_drawn(design, findings, selection)
    if (maps := work.class_maps(drawn)) is None:
        return Ending(_NOTHING, None, tuple(work.failures))
    drawn = {q: m if m in (maps.spectra if q == "rhythm" else maps.time) else None for q, m in drawn.items()}
    answers, clusters = answers_of(drawn, findings, selection), work.clusters(windows, maps, drawn["when"])
    callouts = [
        *verdicts(design, findings),
        *dropping.after_retraining(design, windows, findings),
        *dropping.after_the_user(config, design, windows, findings),
    ]
    if isinstance(design.given, Trained) and design.given.guess:
        callouts.append(Callout("warning", "The decoder's unit was inferred.", design.given.guess))
    callouts += answer_callouts(answers, clusters, design)
    result = result_of(design, windows, findings, maps, drawn, answers, clusters, callouts)
    with folder_lock(frame.out):
        write_result(result, frame.out)
    stored = {
        "answers": answers,
        "significant": None if result.clusters is None else result.clusters.to_dict("records"),
    }
    return frame.publish(
        audit_page(design, windows, findings, callouts, result, selection),
        repr(result),
        stored_results(windows, findings) | stored,
        is_simulated=design.trials.is_simulated,
        notes=[*design.notes, *findings.notes],
        failures=list(dict.fromkeys([*work.failures, *findings.failures])),
    )


class _Work:
    """The audit's rounds of tasks, and what failed in them."""

    def __init__(self, design: Design, launch: Launch) -> None:
        self.design, self.launch = design, launch
        self.failures: list[str] = []

    def by_fold(self, label: str, compute: Callable[[int], Output], *key: object) -> dict[int, Output]:
        return self._run(
            {fold: (f"{label} {fold}", functools.partial(compute, fold), *key) for fold in self.design.folds}
        )

    def confirm(self, windows: Dataset, findings: Findings) -> Findings:
        design = self.design
        confirmations = {
            (region.name, side, fold): (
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
        return with_retraining(findings, design, windows, self._run(confirmations))

    def class_maps(self, drawn: Drawn) -> ClassMaps | None:
        design, asked = self.design, (drawn["when"], drawn["rhythm"])
        key = (design.explaining_key, asked, wants_subjects(design))
        parts = self.by_fold("maps, fold", functools.partial(map_fold, design, *asked), *key)
        return ClassMaps.of(list(parts.values()), len(design.trials.subjects)) if parts else None

    def clusters(self, windows: Dataset, maps: ClassMaps, method: str | None) -> list[Cluster] | None:
        """None unless the test was asked for and every run of it is there."""
        design = self.design
        if not (design.significance.shuffles and method):
            return None
        choice = next(choice for choice in design.choices if choice.label == method)
        key = (design.training_key, design.key_of((choice,)), design.n_explain, wants_subjects(design))
        tasks = {
            number: (f"shuffle {number}", functools.partial(map_shuffle, design, choice, number), *key)
            for number in range(design.significance.shuffles)
        }
        if len(shuffles := self._run(tasks)) < len(tasks):
            return None
        return clusters_of(maps, method, list(shuffles.values()), windows.info, design.significance)

    def _run(self, tasks: Mapping[Any, tuple[Any, ...]]) -> dict[Any, Output]:
        keyed = {name: Task.keyed(self.design.trainer.out, *task) for name, task in tasks.items()}
        outputs, failures = run_tasks(keyed, self.launch)
        self.failures += failures
        return outputs
