"""What a sweep or a study hands to a launcher, and what it hands back to the terminal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from tqdm import tqdm


@dataclass(frozen=True)
class Job:
    """Work that stores its own result. It may run in another process, so it holds absolute paths."""

    label: str
    work: Callable[[], object]


Launch = Callable[[Sequence[Job]], list[str]]  # runs them all, and returns a sentence for each that raised


def progress(description: str, total: int, unit: str) -> tqdm:
    """A bar for work inside a job. It shows on a terminal only."""
    return tqdm(desc=description, total=total, unit=unit, leave=False, disable=None, dynamic_ncols=True)
