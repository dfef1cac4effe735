"""Which method draws each figure, and all that is said of them, gathered into the result."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from xaibench.audits.class_maps import ClassMaps, keeps_its_sign, wants_subjects
from xaibench.audits.design import Design
from xaibench.audits.findings import Findings
from xaibench.audits.paragraph import methods_paragraph
from xaibench.audits.result import AuditResult
from xaibench.audits.selection import UNFIT, Answer, Selection
from xaibench.audits.significance import ACROSS, POOLED, Cluster
from xaibench.dataset import Dataset
from xaibench.pages.page import Callout
from xaibench.pages.scalp import positions_of
from xaibench.pages.words import counted
from xaibench.questions import TITLES

Drawn = dict[str, str | None]  # by question: the method whose map is shown, fit to publish or not
_UNTESTED = "It was not tried on a known truth in these epochs: methods=auto does that."


def with_chosen(design: Design, selection: Selection) -> Design:
    """The alarm's method stays first."""
    assert design.auto is not None
    chosen = {answer.method for answer in selection.answers.values()} - {design.auto.alarm.label}
    others = (choice for choice in design.auto.candidates if choice.label in chosen)
    return dataclasses.replace(design, choices=(design.auto.alarm, *others))


def methods_drawn(design: Design, findings: Findings, selection: Selection | None) -> Drawn:
    """The chosen method, else the alarm's, else the first with such maps."""
    having = {"when": findings.time, "rhythm": findings.frequencies, "where": findings.channels}
    labels = [choice.label for choice in design.choices]
    drawn = {}
    for question in TITLES:
        wanted = [selection and selection.answers[question].method, findings.lead, *labels]
        drawn[question] = next(
            (label for label in wanted if label in labels and label in having[question]), None
        )
    return drawn  # type: ignore[return-value]


def answers_of(drawn: Drawn, findings: Findings, selection: Selection | None) -> dict[str, Answer]:
    answers = {}
    for question, method in drawn.items():
        answer = selection.answers[question] if selection else Answer(method, _UNTESTED)
        if not (selection or findings.accuracy.above_chance):
            answer = Answer(None, f"The decoder is no better than chance. {UNFIT}")
        elif answer.method != method and answer.method:
            answer = Answer(None, f"{answer.method} was chosen, but gives no map of your decoder. {UNFIT}")
        elif not (method or selection):
            answer = Answer(None, "None of the methods gave such a map.")
        answers[question] = answer
    return answers


def answer_callouts(
    answers: Mapping[str, Answer], clusters: Sequence[Cluster] | None, design: Design
) -> list[Callout]:
    callouts = [
        Callout(
            "ok" if one.method else "bad",
            TITLES[question] + (f" Use {one.method}." if one.method else ""),
            one.trust,
        )
        for question, one in answers.items()
        if design.auto
    ]
    if clusters is not None:
        pooled, across = (sum(each.test == test for each in clusters) for test in (POOLED, ACROSS))
        title = f"{counted(pooled, 'cluster')} in the maps {'is' if pooled == 1 else 'are'} more than noise."
        text = (
            f"Against {design.significance.shuffles} cross-validations on shuffled labels, at "
            f"{design.significance.alpha:g}."
        )
        text += f" Across subjects: {counted(across, 'cluster')}." if wants_subjects(design) else ""
        callouts.append(
            Callout(
                "ok" if pooled else "warning",
                title if pooled else "No part of the maps is shown to be more than noise.",
                text,
            )
        )
    return callouts


def result_of(
    design: Design,
    windows: Dataset,
    findings: Findings,
    maps: ClassMaps,
    drawn: Drawn,
    answers: Mapping[str, Answer],
    clusters: Sequence[Cluster] | None,
    callouts: Sequence[Callout],
) -> AuditResult:
    names, sfreq = windows.info.ch_names, windows.info["sfreq"]
    n_samples = design.starts.max() + windows.x.shape[-1]
    rows = [
        [
            each.test,
            windows.class_names[each.label],
            each.p_value,
            *span,
            [names[k] for k in np.flatnonzero(each.mask.any(axis=1))],
        ]
        for each in clusters or ()
        for span in [(windows.tmin + np.flatnonzero(each.mask.any(axis=0))[[0, -1]] / sfreq).tolist()]
    ]
    facts = {
        "accuracy": findings.accuracy.accuracy,
        "above_chance": bool(findings.accuracy.above_chance),
        "alarms": findings.alarms,
        "classes": windows.class_names,
        "channels": names,
        "sfreq": sfreq,
        "tmin": windows.tmin,
        "n_times": windows.x.shape[-1],
        "method": {question: answer.method for question, answer in answers.items()},
        "trust": {question: answer.trust for question, answer in answers.items()},
        "unfit": [question for question, answer in answers.items() if not answer.method],
        "drawn": drawn,
        "signed": [choice.label for choice in design.choices if keeps_its_sign(choice)],
        "tests": [] if clusters is None else [POOLED, ACROSS][: 1 + wants_subjects(design)],
        "clusters": None if clusters is None else rows,
        "refusals": [*findings.notes, *findings.failures],
        "callouts": [(each.tone, each.title, each.text) for each in callouts],
        "paragraph": methods_paragraph(design, windows, findings, answers, drawn, clusters is not None),
    }
    arrays = {f"time {label}": values for label, values in maps.time.items()}
    arrays |= {f"spectrum {label}": values for label, values in maps.spectra.items()}
    arrays |= {} if maps.rhythms is None else {"rhythms": maps.rhythms}
    masks = np.array([each.mask for each in clusters or ()], bool).reshape(-1, len(names), n_samples)
    arrays = {name: values.astype(np.float32) for name, values in arrays.items()}
    return AuditResult(
        facts, arrays | {"counts": maps.counts, "positions": positions_of(windows.info), "clusters": masks}
    )
