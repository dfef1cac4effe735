"""Work whose result is stored under a key, so that running a study again resumes it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from xaibench.files import folder_lock, read_arrays, safe_name, write_arrays
from xaibench.jobs.job import Job, Launch
from xaibench.jobs.keys import SCORING_REVISION, STUDY_REVISION, TRAINING_REVISION
from xaibench.seeds import fingerprint
from xaibench.stamps import require_readable

Name = TypeVar("Name")

_FORMAT = 1


@dataclass(frozen=True, eq=False)
class Output:
    arrays: dict[str, np.ndarray]
    facts: Any = None  # whatever JSON can hold


@dataclass(frozen=True)
class Task:
    """`compute` may run in another process: make it a `functools.partial` of a module's function."""

    label: str
    compute: Callable[[], Output]
    path: Path

    @classmethod
    def keyed(cls, out: Path, label: str, compute: Callable[[], Output], *key: object) -> "Task":
        """`key` is all that the result depends on, as plain values and dataclasses.

        Typically `subject.key`, `trainer.key`, `methods_key(choices)`, the study's settings and the seed.
        """
        digest = fingerprint(STUDY_REVISION, TRAINING_REVISION, SCORING_REVISION, label, key)
        return cls(label, compute, out / "tasks" / f"{safe_name(label)}_{digest}.npz")

    def stored(self) -> Output | None:
        """None if it is absent or damaged."""
        if (stored := read_arrays(self.path)) is None:
            return None
        return Output(stored[0], require_readable(stored[1], self.path, _FORMAT)["facts"])

    def __call__(self) -> None:
        with folder_lock(self.path.parent.parent, self.path.stem):
            if self.stored() is None:
                result = self.compute()
                write_arrays(self.path, result.arrays, {"format": _FORMAT, "facts": result.facts})


def run_tasks(tasks: Mapping[Name, Task], launch: Launch) -> tuple[dict[Name, Output], list[str]]:
    """Launch those not yet stored. Returns the results there are, and a sentence for each failure."""
    failures = launch([Job(task.label, task) for task in tasks.values() if task.stored() is None])
    results = {name: result for name, task in tasks.items() if (result := task.stored()) is not None}
    return results, list(failures)
