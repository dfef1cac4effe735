"""The commands as Python functions."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from xaibench.config import require
from xaibench.dataset import Dataset
from xaibench.planning.compose import Request, compose
from xaibench.registry import METHODS, METRICS, Registry

if TYPE_CHECKING:
    import pandas as pd


def simulate(
    simulation: str | Path | Mapping[str, Any],
    snr_db: float | None = None,
    n_per_class: int = 100,
    seed: int = 0,
    **settings: Any,
) -> Dataset:
    """Epochs of a scenario, given by name, file or mapping. Without `snr_db`, amplitudes are as written.

    `settings` are the command line's, as in `head="sphere"` or `background="rec/*.edf"`.
    """
    from xaibench.planning.simulated import simulate_dataset

    request = Request({"simulation": simulation, "n_per_class": n_per_class, **settings})
    configs = compose(request, default_experiment=None)[0].configs
    require(len(configs) == 1, "simulate makes one scenario at a time. Call it once for each.")
    return simulate_dataset(configs[0], snr_db, seed)


def benchmark(*, launcher: str | None = None, **settings: Any) -> "pd.DataFrame":
    """Run the benchmark and return its scores table.

    `settings` are the command line's: lists sweep, nested keys are dicts, and `model` may be a factory.
    With `out`, the run is kept there with its report, and resumes; without, nothing stays on disk.
    """
    from xaibench.planning.plan import Plan

    shown = ", ".join(f"{key}={getattr(value, '__name__', value)!r}" for key, value in settings.items())
    for key, registry in (("methods", METHODS), ("metrics", METRICS)):
        if isinstance(settings.get(key), list | tuple):
            settings[key] = [_name_in(registry, item) for item in settings[key]]
    with tempfile.TemporaryDirectory() as scratch:
        kept = settings.get("out") is not None
        given = settings if kept else settings | {"out": scratch}
        hydra = [f"hydra/launcher={launcher}"] if launcher else []
        request = Request(given, hydra, command=f"xaibench.benchmark({shown})")
        run = compose(request)[0]
        require(not run.study, "benchmark runs the benchmark. Start a study with `xaibench run`.")
        plan = Plan.of(run, request)
        for failure in plan.execute(with_report=kept).failures:
            warnings.warn(failure, stacklevel=2)
        return plan.scores()


def _name_in(registry: Registry, item: Any) -> Any:
    if not callable(item):
        return item
    names = [name for name, entry in registry.entries.items() if entry.function is item]
    require(names, f'{item!r} has no name. Decorate it with @xaibench.{registry.kind}("a_name").')
    return names[0]
