"""Many cells into one run folder."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xaibench.files import folder_lock
from xaibench.jobs.job import Job
from xaibench.runs.cell import Cell
from xaibench.runs.execute import is_finished, run_cell
from xaibench.runs.loading import describe_cell
from xaibench.runs.manifest import CellRecord, Manifest, MethodRecord, merge


def record_of(cell: Cell) -> CellRecord:
    methods = {c.label: MethodRecord(cell.file_name(c), cell.terms_of(c)) for c in cell.choices}
    return CellRecord(cell.id, cell.folder_name, cell.terms, methods)


def enrol(cells: Sequence[Cell], out: Path, command: str, report: dict[str, Any]) -> list[str]:
    """Make `cells` part of the folder's table. Returns what the user must know of its earlier contents."""
    notices = []
    with folder_lock(out):
        old = Manifest.read(out)
        if old is None and (out / "run.json").exists():
            notices.append(
                f"{out / 'run.json'} was damaged. Cells of other commands return when those run again."
            )
        old = old or Manifest()
        records, changed = merge(old.cells, map(record_of, cells))
        if changed:
            notices.append(
                f"Since the earlier run in {out}, this changed: {', '.join(changed)}. What depends on it "
                "is left out of the table. It stays on disk, and returns with the earlier command."
            )
        # Latest last, so that replaying them in order gives this table.
        commands = [earlier for earlier in old.commands if earlier != command] + [command]
        Manifest(records, commands, report).write(out)
    return notices


def jobs_for(cells: Sequence[Cell], out: Path) -> list[Job]:
    """Fold by fold, so that a sweep cut short is still a whole grid; easy SNRs first, for the curriculum."""
    ordered = sorted(cells, key=lambda cell: (cell.id.seed, cell.id.fold, -(cell.id.snr_db or 0)))
    return [
        Job(
            describe_cell(cell.id),
            functools.partial(run_cell, cell, out),
            functools.partial(is_finished, cell, out),
            (out, cell.folder_name),
        )
        for cell in ordered
    ]
