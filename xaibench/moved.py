"""The names under which release 0.1 offered what a user's own study module imports."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Where each module's contents are now. The first home that has a name gives it.
_HOMES = {
    **{f"report.{name}": [f"pages.{name}"] for name in ("formats", "page", "publish", "scalp", "style")},
    "report.words": ["pages.words"],
    "runs.jobs": ["jobs.job", "jobs.progress", "pages.frame"],
    "studies.audit": ["audits"],
    "studies.cleaning": ["cleaning"],
    "studies.shared": ["decoding"],
    **{f"studies.shared.{name}": [f"decoding.{name}"] for name in ("decoders", "splits", "subjects")},
    **{f"studies.shared.{name}": [f"decoding.{name}"] for name in ("clusters", "windows")},
    "studies.shared.frame": ["pages.frame", "pages.scalp"],
    "studies.shared.tasks": ["jobs.tasks", "jobs.keys", "decoding.choices"],
}
_RENAMED = {"Outcome": "Ending", "Result": "Output", "Windows": "Windowing"}


class MovedModules:
    """An import hook, asked only for modules that are not on disk."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if not name.startswith("xaibench.") or name.removeprefix("xaibench.") not in _HOMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        names: dict[str, Any] = {}
        for home in _HOMES[module.__name__.removeprefix("xaibench.")]:
            names = vars(importlib.import_module(f"xaibench.{home}")) | names
        names |= {old: names[new] for old, new in _RENAMED.items() if new in names}
        for name, value in names.items():
            if not name.startswith("_") and not isinstance(value, ModuleType):
                setattr(module, name, value)
