"""What each scenario asks, and both rules' verdicts on it at every SNR."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from xaibench.config import CONFIG_ROOT, read_yaml
from xaibench.report.conditions import Condition
from xaibench.report.rule import Verdict, judge
from xaibench.report.study_rule import StudyVerdict, judge_as_the_study
from xaibench.runs.results import Results
from xaibench.verdict.settings import ReportSettings

_TITLES = {"when": "When?", "rhythm": "Which rhythm?", "where": "Where?"}


@dataclass(frozen=True, eq=False)
class Question:
    simulation: str
    model: str
    metric: str
    key: str  # as in the scenario's `answers`; empty for a headline metric that answers none of them
    leads: bool  # False for such a headline beside answers: it gets a line on their card, not its own
    verdicts: tuple[Verdict, ...]  # from the easiest SNR to the hardest
    study: tuple[StudyVerdict, ...]  # one for each verdict if this is the headline metric, else none

    @property
    def title(self) -> str:
        return _TITLES.get(self.key, f"{self.key.capitalize()}?") if self.key else f"Best on {self.metric}?"

    @property
    def context(self) -> str:
        return f"{self.simulation} · {self.model} · {self.metric}"

    @property
    def slug(self) -> str:
        return f"{self.simulation[:16]}-{self.model[:16]}-{self.metric[:16]}"

    @property
    def tags(self) -> dict[str, str]:
        return {"Scenario": self.simulation, "Model": self.model}

    @property
    def judged(self) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if not verdict.withheld]

    @property
    def shown(self) -> Verdict:
        """The verdict that stands for all where only one SNR fits: the easiest that could be judged."""
        scored = [each for each in self.verdicts if any(row.n_folds for row in each.standings.values())]
        return (self.judged or scored or self.verdicts)[0]


def questions(results: Results, conditions: list[Condition], settings: ReportSettings) -> list[Question]:
    """The model with the most results comes first; then when, which rhythm, where, and the rest."""
    found = []
    for (simulation, model), group in groupby(conditions, lambda each: (each.simulation, each.model)):
        levels = list(group)
        scenario = _scenario(results, simulation, model)
        headline = scenario.get("headline") or {}
        ours = headline.get("ours") or "rma"
        answers = dict(scenario.get("answers") or {})
        for key, metric in (answers | ({} if ours in answers.values() else {"": ours})).items():
            verdicts = tuple(judge(level, metric, settings) for level in levels)
            theirs = headline.get("study") or ours
            study = tuple(judge_as_the_study(each, theirs, settings) for each in verdicts if metric == ours)
            found.append(Question(simulation, model, metric, key, bool(key) or not answers, verdicts, study))
    size = {each.model: sum(len(c.cells) for c in conditions if c.model == each.model) for each in found}
    place = {each.simulation: list(_TITLES).index(each.key) for each in found[::-1] if each.key in _TITLES}
    return sorted(
        found, key=lambda each: (-size[each.model], each.model, place.get(each.simulation, len(_TITLES)))
    )


def _scenario(results: Results, simulation: str, model: str) -> dict[str, Any]:
    if stored := results.configs.get((simulation, model), {}).get("simulation"):
        return stored
    built_in = {path.stem: path for path in (CONFIG_ROOT / "simulations").glob("*.yaml")}
    return read_yaml(built_in[simulation]) if simulation in built_in else {}
