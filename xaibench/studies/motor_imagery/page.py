"""The study's page, and its summary for the terminal."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xaibench.decoding.clusters import cluster_blocks
from xaibench.pages.page import Block, Bullets, Callout, Heading, Page, Paragraph, Plot, Section, Table
from xaibench.pages.style import BLUE, GREY, INK
from xaibench.studies.motor_imagery.design import Design
from xaibench.studies.motor_imagery.findings import FEWEST_SUBJECTS, Findings

_PAIRED = {"n": "Subjects", "change": "Change", "low": "From", "high": "To", "p": "p"}
_PAIRED_FORMATS = {"Change": "+.1%", "From": "+.1%", "To": "+.1%", "p": ".3f"}


def findings_page(design: Design, findings: Findings) -> tuple[Page, str]:
    lines = _summary(design, findings)
    sections = [
        Section("Findings", [Bullets(lines), *_warnings(design, findings)]),
        Section("Decoders", _decoders(findings)),
        Section("Clusters", _clusters(design, findings)),
        Section("Sensorimotor montage", _montage(design, findings)),
        Section("Pre-training", _pretraining(design, findings)),
    ]
    n_subjects = len(design.subjects)
    subtitle = (
        f"{' against '.join(design.class_names)}; {n_subjects} subject{'s' * (n_subjects > 1)}, "
        f"{len(design.channels)} channels, {len(design.folds)} of {design.preparation.n_folds} folds; "
        "after Sujatha Ravindran's dissertation, chapter 4."
    )
    return Page("Motor-imagery strategies", subtitle, sections), "\n".join(lines)


def _summary(design: Design, findings: Findings) -> list[str]:
    subjects = findings.subjects
    lines = [
        f"Mean accuracy is {subjects['accuracy'].mean():.1%} (chance {subjects['chance'].iloc[0]:.0%}); "
        f"{subjects['above_chance'].sum()} of {len(subjects)} subjects are above chance."
    ]
    scored = [one for found in findings.by_fold.values() for one in found.agreements.values()]
    if scored := [one for one in scored if np.isfinite(one.windows)]:
        index = np.mean([one.windows for one in scored])
        n_clear = sum(one.p_value <= design.report.alpha for one in scored)
        lines.append(
            f"Clusters against planted strategies: adjusted Rand index {index:.2f} "
            f"by window (0 is chance, 1 a match); above chance in {n_clear} of {len(scored)} clusterings."
        )
    for row in findings.montage.to_dict("records"):
        if not row["name"].startswith("planted"):
            lines.append(f"Montage less all channels, {row['name']}: {_change(row)}.")
    for row in findings.pretraining.to_dict("records"):
        if row["name"].startswith("cluster"):
            lines.append(f"Pre-training, {row['name']}: {_change(row)}.")
    reasons = dict.fromkeys(found.not_pretrained for found in findings.by_fold.values())
    if None not in reasons:
        lines.append(f"No pre-training: {'; '.join(map(str, reasons))}.")
    return lines


def _change(row: dict) -> str:
    test = f"p = {row['p']:.3f}" if np.isfinite(row["p"]) else "too few to test"
    return f"{100 * row['change']:+.1f} points (n = {row['n']}, {test})"


def _warnings(design: Design, findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    if design.preparation.permute_labels:
        blocks.append(Callout("warning", "The labels were permuted.", "Every accuracy should be at chance."))
    if at_chance := findings.subjects.query("not above_chance")["subject"].tolist():
        text = f"{', '.join(at_chance)}. Their maps are clustered with the rest, and may show only noise."
        blocks.append(Callout("warning", "Not above chance:", text))
    if len(findings.subjects) == 1:
        text = (
            "Its clusters are kinds of window, not kinds of people. Whether strategies differ between "
            "people, whom the montage suits, and whether pre-training helps all need more subjects."
        )
        blocks.append(Callout("warning", "This is one subject.", text))
    if not design.cohort.is_simulated:
        text = (
            "The eyes follow a cue that appears to one side, and ICA may leave some of that. A cluster at "
            "the front, or a loss with the montage, can mean eye movements. Compare with ica=null."
        )
        blocks.append(Callout("warning", "A cluster need not be a strategy.", text))
    return blocks


def _decoders(findings: Findings) -> list[Block]:
    columns = {
        "subject": "Subject",
        "strategy": "Planted strategy",
        "n_test": "Test trials",
        "accuracy": "All channels",
        "p_value": "p",
        "above_chance": "Above chance",
        "montage": "Montage",
        "n_removed": "Components removed",
    }
    frame = findings.subjects.assign(above_chance=np.where(findings.subjects["above_chance"], "yes", "no"))
    frame = frame[list(columns)].dropna(axis=1, how="all").rename(columns=columns)
    formats = {"All channels": ".1%", "Montage": ".1%", "p": ".4f", "Components removed": ".1f"}
    caption = "Balanced accuracy on the test trials' windows. p, for all channels, permutes whole trials."
    return [Table("decoders", caption, frame, formats)]


def _clusters(design: Design, findings: Findings) -> list[Block]:
    text = (
        "The maps are of correct validation windows, and each fold is clustered alone, so no test trial "
        "helps to choose a subject's cluster."
    )
    blocks: list[Block] = [Paragraph(text)]
    scores, counts = [], []
    for fold, found in findings.by_fold.items():
        names = design.class_names, design.subjects, design.positions, design.channels
        blocks += [
            Heading(f"Fold {fold}"),
            *cluster_blocks(f"clusters_{fold}", design.method.label, found.by_class, *names),
        ]
        for label, one in found.agreements.items():
            place = fold, design.class_names[label]
            scores.append((*place, one.counts.shape[1], one.windows, one.p_value, one.subjects))
            counts += [(*place, number + 1, *own / own.sum()) for number, own in enumerate(one.counts.T)]
    if not scores:
        return blocks
    strategies = [f"From {name}" for name in dict.fromkeys(design.planted)]
    caption = (
        "The adjusted Rand index between clusters and strategies, by window and by each subject's commonest "
        "cluster. p shuffles strategies among whole subjects. One strategy alone has no index."
    )
    return [
        *blocks,
        Heading("Against the planted strategies"),
        Table(
            "agreement",
            caption,
            pd.DataFrame(scores, columns=["Fold", "Class", "Clusters", "By window", "p", "By subject"]),
            {"p": ".4f"},
        ),
        Table(
            "composition",
            "Whose windows each cluster holds.",
            pd.DataFrame(counts, columns=["Fold", "Class", "Cluster", *strategies]),
            dict.fromkeys(strategies, ".0%"),
        ),
    ]


def _montage(design: Design, findings: Findings) -> list[Block]:
    text = (
        f"Accuracy from {len(design.montage)} channels less that from all {len(design.channels)}. "
        "A cluster is sensorimotor if its strongest channel is in the montage. A subject is a member of each "
        "of K clusters that holds 1/K of its windows or more."
    )
    return [
        Paragraph(text),
        _paired_table(design, "montage", "Group", findings.montage),
        _paired_table(design, "montage_by_cluster", "Members of", findings.montage_by_cluster),
    ]


def _pretraining(design: Design, findings: Findings) -> list[Block]:
    blocks: list[Block] = []
    donors = []
    for fold, found in findings.by_fold.items():
        if found.selection is None:
            blocks.append(Paragraph(f"Fold {fold} has no pre-training: {found.not_pretrained}."))
            continue
        chosen = " and ".join(f"{design.class_names[k]} {n + 1}" for k, n in found.selection.clusters.items())
        blocks.append(Paragraph(f"Fold {fold}'s sensorimotor clusters: {chosen}."))
        for condition, numbers in found.selection.donors.items():
            names = ", ".join(design.subjects[number] for number in numbers)
            donors.append((fold, condition, names or "nobody qualifies, so it was not run"))
    if findings.tuned.empty:
        return blocks
    changes = findings.tuned.drop(columns=["subject", "alone"]).sub(findings.tuned["alone"], axis=0) * 100

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(changes.to_numpy().T, "o-", color=BLUE, alpha=0.4, linewidth=0.6)
        axes.plot(changes.mean().to_numpy(), "_", color=INK, markersize=24, markeredgewidth=2)
        axes.set_xticks(range(changes.shape[1]), list(changes))
        axes.set(
            xlim=(-0.5, changes.shape[1] - 0.5), xlabel="Pre-trained on", ylabel="Change in accuracy (points)"
        )

    accuracies = findings.tuned.rename(columns=str.capitalize)
    return [
        *blocks,
        Table(
            "donors",
            "Who was pre-trained on. A subject can be among its own donors, but never with its test trials.",
            pd.DataFrame(donors, columns=["Fold", "Condition", "Donors"]),
        ),
        Plot(
            "pretraining",
            "Each member after fine-tuning, against its decoder trained alone; bars are means.",
            draw,
            (5.5, 2.8),
        ),
        _paired_table(design, "pretraining", "Comparison", findings.pretraining),
        Table(
            "fine_tuned",
            "Test accuracy of each member.",
            accuracies,
            dict.fromkeys(accuracies.columns[1:], ".1%"),
        ),
    ]


def _paired_table(design: Design, name: str, heading: str, frame: pd.DataFrame) -> Block:
    if frame.empty:
        return Paragraph("There is no cluster, and so no group of subjects to compare.")
    caption = (
        f"Mean change in accuracy with its {1 - design.report.alpha:.0%} interval. p is Student's t over "
        f"subjects, Holm-corrected within the table; it needs {FEWEST_SUBJECTS} subjects."
    )
    return Table(name, caption, frame.rename(columns={"name": heading, **_PAIRED}), _PAIRED_FORMATS)
