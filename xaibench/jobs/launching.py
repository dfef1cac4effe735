"""Jobs on Hydra's own launchers."""

import contextlib
import os
import sys
import threading
import uuid
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf
from tqdm import tqdm

from xaibench.config import parse, require
from xaibench.errors import InputError, describe
from xaibench.files import file_digest
from xaibench.jobs.hydra_config import hydra_loader, load_hydra
from xaibench.jobs.job import Job
from xaibench.names import match_name
from xaibench.plugins import is_from_file, load_plugins
from xaibench.registry import REGISTRIES, Entry

_EXTRAS = {"joblib": "joblib", "ray": "ray", "submitit_local": "slurm", "submitit_slurm": "slurm"}


@dataclass(frozen=True)
class _Task:
    """What a worker gets. It starts afresh, so it brings the plugins along."""

    jobs: Sequence[Job]
    plugin_files: dict[str, str]  # and their digests
    notebook_entries: list[list[Entry]]  # for each registry
    threads: int | None
    markers: Path
    import_path: list[str]

    def __call__(self, config: DictConfig) -> str | None:
        return self.run(config.job)

    def run(self, number: int) -> str | None:
        """Returns a sentence if the job failed."""
        import torch
        from threadpoolctl import threadpool_limits

        job, threads_before = self.jobs[number], torch.get_num_threads()
        try:
            self._restore_plugins()
            torch.set_num_threads(self.threads or threads_before)
            with threadpool_limits(1, "blas"), warnings.catch_warnings():
                warnings.simplefilter("ignore")
                job.work()
        except Exception as error:
            if os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            return f"{job.label} failed: {describe(error)}"
        finally:
            torch.set_num_threads(threads_before)
            with contextlib.suppress(OSError):
                (self.markers / f"{number}.done").touch()
        return None

    def _restore_plugins(self) -> None:
        sys.path.extend(folder for folder in self.import_path if folder not in sys.path)
        for file, digest in self.plugin_files.items():
            require(file_digest(Path(file)) == digest, f"{file} was edited during the run. Run it again.")
        load_plugins(self.plugin_files)
        for registry, entries in zip(REGISTRIES, self.notebook_entries, strict=True):
            for entry in entries:
                registry.entries[entry.name] = entry


class Launcher:
    """Refuses a wrong launcher setting when it is made, and runs jobs when it is called."""

    def __init__(self, overrides: list[str], config: dict[str, Any], out: Path) -> None:
        self.out, self.plugins = out, {file: file_digest(Path(file)) for file in config["plugins"]}
        self.threads = None if config["threads"] is None else parse(int, config["threads"], "threads")
        require(self.threads is None or self.threads > 0, "threads must be at least 1.")
        installed = hydra_loader().get_group_options("hydra/launcher")
        self.name = "basic"
        for override in overrides:
            key, _, value = override.partition("=")
            if key.lstrip("+") == "hydra/launcher":
                self.name = match_name(value, dict.fromkeys([*installed, *_EXTRAS]), "launcher")
        if self.name not in installed:
            extra = _EXTRAS[self.name]
            raise InputError(
                f"The {self.name} launcher is not installed. Install xaibench's extra: '.[{extra}]'."
            )
        # Hydra's basic launcher is a loop, and composes a config for each job that nothing here would read.
        is_loop = self.name == "basic" and len(overrides) == overrides.count("hydra/launcher=basic")
        self.config = None if is_loop else load_hydra(overrides)

    def __call__(self, jobs: Sequence[Job]) -> list[str]:
        if not jobs:
            return []
        logs = self.out / "logs" / uuid.uuid4().hex[:8]
        logs.mkdir(parents=True)
        n_at_once, threads = _share_cores(self.name, self.config, len(jobs), self.threads)
        task = _Task(jobs, self.plugins, _notebook_entries(), self.threads or threads, logs, _import_path())
        try:
            with _progress(logs, len(jobs)):
                if self.config is None:
                    return [failure for number in range(len(jobs)) if (failure := task.run(number))]
                return self._launch(self.config, task, n_at_once)
        finally:
            _tidy(logs)

    def _launch(self, config: DictConfig, task: _Task, n_at_once: int) -> list[str]:
        OmegaConf.update(config, "hydra.sweep.dir", str(task.markers).replace("${", r"\${"))
        if self.name == "ray":
            _quieten_ray(config.hydra.launcher.ray.init)
        context = HydraContext(hydra_loader(), Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=task, config=config
        )
        failures = []
        for start in range(0, len(task.jobs), n_at_once):
            numbers = range(start, min(start + n_at_once, len(task.jobs)))
            try:
                results = launcher.launch([[f"+job={number}"] for number in numbers], start)
            except Exception as error:
                failures.append(f"The {self.name} launcher stopped: {describe(error)[:500]}")
            else:
                failures += [result.return_value for result in results if result.return_value]
        return failures


def _share_cores(name: str, config: Any, n_jobs: int, threads: int | None) -> tuple[int, int | None]:
    """How many jobs the launcher gets at once, and each one's threads."""
    if name == "basic":
        return n_jobs, None
    settings, cores = config.hydra.launcher, joblib.cpu_count()
    most_workers = max(1, cores // (threads or 1))
    if name == "joblib":
        asked = most_workers if settings.n_jobs == -1 else joblib.effective_n_jobs(settings.n_jobs)
        settings.n_jobs, settings.batch_size = min(asked, n_jobs), "1"
        return n_jobs, max(1, cores // settings.n_jobs)
    if name == "submitit_local":  # it would start every job at once
        return min(most_workers, n_jobs), max(1, cores // min(most_workers, n_jobs))
    if name == "submitit_slurm":
        return n_jobs, settings.cpus_per_task or 1
    if name == "ray":
        return n_jobs, max(1, int(settings.ray.remote.get("num_cpus", 1)))
    return n_jobs, None


def _quieten_ray(start: DictConfig) -> None:
    os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
    defaults = {"logging_level": "error", "log_to_driver": False, "include_dashboard": False}
    # The launcher's own default for this is refused by a cluster that is already running.
    for key, value in (defaults | {"object_store_memory": None}).items():
        if key not in start:
            OmegaConf.update(start, key, value, force_add=True)


def _notebook_entries() -> list[list[Entry]]:
    def can_be_found_again(entry: Entry, installed: list[str]) -> bool:
        return entry.is_builtin or is_from_file(entry) or entry.name in installed

    return [
        [e for e in r.entries.values() if not can_be_found_again(e, [point.name for point in r.entry_points])]
        for r in REGISTRIES
    ]


def _import_path() -> list[str]:
    return [str(Path(folder).absolute()) for folder in sys.path]


@contextlib.contextmanager
def _progress(markers: Path, total: int) -> Iterator[None]:
    """Workers may be on other machines, so the bar counts the markers that they leave on the shared disk."""
    finished = threading.Event()
    with tqdm(desc="jobs", total=total, unit="job", dynamic_ncols=True, smoothing=0, mininterval=0) as bar:

        def follow() -> None:
            is_last = False
            while not is_last:
                is_last = finished.wait(0.5)
                if new := len(list(markers.glob("*.done"))) - bar.n:
                    bar.update(new)

        watcher = threading.Thread(target=follow, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()


def _tidy(logs: Path) -> None:
    """Keep only what a launcher has logged, and not submitit's pickles."""
    for path in [*logs.glob("*.done"), *logs.rglob("*.pkl")]:
        path.unlink()
    for folder in [*sorted(logs.rglob("*"), reverse=True), logs, logs.parent]:
        with contextlib.suppress(OSError):
            folder.rmdir()
