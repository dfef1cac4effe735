"""What the audit says, plainly. Every sentence follows from the findings."""

from xaibench.audits.design import Design
from xaibench.audits.findings import Findings
from xaibench.audits.regions import WATCHED, Region
from xaibench.pages.page import Callout
from xaibench.pages.words import counted, listed
from xaibench.training.accuracy import Accuracy

_PLACES = {"eyes": "the channels nearest the eyes", "rim": "the channels on the rim of the cap"}
_SIGNATURES = {
    "eyes": "The classes differ in a slow field shaped like that of blinks and eye movements.",
    "muscle": "The classes differ there in broadband power above 20 Hz, as muscles make them.",
    "electrode": "The classes differ on a few of them and on no channel around, as with a loose electrode or "
    "cable.",
}
_CAUSES = {  # where no signature could be looked for
    "eyes": "Blinks and eye movements are the likely cause.",
    "rim": "Muscles and moving electrodes show most there, but so do the visual and temporal cortex: "
    "see the time course and the spectrum.",
}
_UNBALANCED = 1.1  # the commonest class's share, as a multiple of an even one


def verdicts(design: Design, findings: Findings) -> list[Callout]:
    callouts = [_skill(design, findings)]
    if design.given:
        text = f"If {design.given.name} was trained or tuned on them, the figures here are inflated."
        callouts.append(
            Callout("warning", "This counts only if the decoder never saw these recordings.", text)
        )
    if not findings.accuracy.above_chance:
        return callouts
    if findings.lead is None:
        text = "None of the methods gave a scalp map. Add one that does, as in methods=[deeplift]."
        return [*callouts, Callout("warning", "Shortcuts were not looked for.", text)]
    if not findings.is_signed:
        text = "Noise cannot cancel in them, so a shortcut is easily missed. Add deeplift to methods."
        callouts.append(Callout("warning", f"{findings.lead}'s maps have no sign.", text))
    by_name = {region.name: region for region in findings.regions}
    for name in WATCHED:
        if name in by_name:
            callouts.append(_region(by_name[name], design, findings))
        else:
            text = "No channel is known to lie there, though its artifacts may reach the others."
            callouts.append(Callout("neutral", f"Not judged: {_PLACES[name]}.", text))
    if (unplaced := by_name.get("no position")) and unplaced.relevance_share > unplaced.cap_share:
        text = (
            f"{unplaced.relevance_share:.0%} of the net relevance is on {listed(unplaced.channels)}. Only "
            "you can tell whether that is EEG."
        )
        callouts.append(Callout("neutral", "Not judged: the channels without a position.", text))
    checks = findings.checks[findings.checks["Method"] == findings.lead].query("Check != 'wrong_target'")
    if len(alike := checks[checks["The map"] == "alike"]):
        title = f"{findings.lead}'s maps owe much to the input."
        text = f"They stay alike under {listed(alike['Check'])}. Read them against |x|, not on their own."
        callouts.append(Callout("warning", title, text))
    return callouts


def _skill(design: Design, findings: Findings) -> Callout:
    accuracy = findings.accuracy
    tested = "" if design.given else f"held out by {design.grouping}, "
    text = (
        f"Balanced accuracy is {accuracy.accuracy:.0%} where chance is {accuracy.chance:.0%} "
        f"({counted(accuracy.n_test, 'trial')}, {tested}p = {accuracy.p_value:.2g})."
    )
    if findings.majority > _UNBALANCED * accuracy.chance:
        text += (
            f" The classes are unequal: always answering the commonest is right {findings.majority:.0%} "
            f"of the time with no skill at all. This decoder is right {findings.hit_rate:.0%} of the time."
        )
    if accuracy.above_chance:
        return Callout("ok", "The decoder is above chance.", text)
    text += " Its explanations say nothing about the task, and no shortcut was looked for."
    return Callout("bad", "The decoder is no better than chance.", text)


def _region(region: Region, design: Design, findings: Findings) -> Callout:
    place, status = _PLACES[region.name], region.status(findings.accuracy, design.alarm)
    text = (
        f"They are {region.cap_share:.0%} of the cap ({counted(len(region.channels), 'channel')}) and hold "
        f"{region.input_share:.0%} of |x| and {region.relevance_share:.0%} of {findings.lead}'s net "
        "relevance."
    )
    if status == "clear" and region.has_artifact:
        text += f" {_SIGNATURES[str(region.signature)]} Another decoder, or longer training, may use that."
        return Callout(
            "warning", f"An artifact follows the class on {place}, but has little relevance.", text
        )
    if status == "clear":
        return Callout("ok", f"No alarm for {place}.", text)
    if status == "not_judged":
        why = "Too few trials were explained."
        if all(other.name in WATCHED for other in findings.regions):
            why = "The cap has no inner channel to compare them with."
        return Callout("warning", f"Not judged: {place}.", f"{text} {why}")
    text += (
        f" Most is on {listed(region.channels[:3])}."
        f" Retrained on them alone: {_said(region.alone)}. Without them: {_said(region.without)}. "
        f"With all channels: {findings.accuracy.accuracy:.0%}."
    )
    if status == "confirmed":
        cause = _SIGNATURES[str(region.signature)] if region.has_artifact else _CAUSES[region.name]
        return Callout("bad", f"Alarm: the decoder relies on {place}.", f"{text} {cause}")
    if status == "like_cortex":
        text += (
            " The classes' difference there is not shaped like eyes, muscle or a loose electrode. It can be "
            "the cortex under those channels, but also a moving cap or an artifact from elsewhere: see the "
            "time course and the spectrum."
        )
        return Callout("warning", f"The decoder uses {place}, but no artifact was recognised there.", text)
    if region.has_artifact:
        text += f" {_SIGNATURES[str(region.signature)]}"
    outcome = "does not confirm a shortcut" if status == "unconfirmed" else "failed"
    return Callout("warning", f"Relevance sits on {place}, but retraining {outcome}.", text)


def _said(accuracy: Accuracy | None) -> str:
    if accuracy is None:
        return "failed"
    return f"{accuracy.accuracy:.0%}" + ("" if accuracy.above_chance else ", no better than chance")
