"""Keeps the import paths of earlier releases working, for programs, pickles and saved models that name them.

Nothing is imported until its old name is asked for. This is a package of its own so that each of the other four can
use it without importing another.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from uavsense_old_names.table import OLD_NAMES

# The modules and packages that once held something that is now elsewhere.
_FORMER_HOMES = {old.partition(":")[0] if ":" in old else old.rpartition(".")[0] for old in OLD_NAMES}
# These were modules, and are now packages that hold the module.
_NOW_PACKAGES = {old for old, new in OLD_NAMES.items() if new.startswith(f"{old}.")}


def serve(namespace: dict[str, Any], **lazy: str) -> None:
    """Give a module, whose `globals()` these are, a `__getattr__` that finds what the module used to hold.

    It also finds the `lazy` names, each in the module that is given for it, which is imported on first use.
    """
    module = namespace["__name__"]

    def find(name: str) -> Any:
        if f"{module}:{name}" in OLD_NAMES:
            new_module, _, new_name = OLD_NAMES[f"{module}:{name}"].partition(":")
            return getattr(importlib.import_module(new_module or module), new_name or name)
        if f"{module}.{name}" in OLD_NAMES:
            return importlib.import_module(f"{module}.{name}")
        if (
            module in _NOW_PACKAGES
            and name[:2] != "__"
            and not PathFinder.find_spec(name, namespace["__path__"])
        ):
            return getattr(importlib.import_module(OLD_NAMES[module]), name)
        if name in lazy:
            return getattr(importlib.import_module(lazy[name]), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    namespace["__getattr__"] = find


class _ServingLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        serve(vars(module))


class _Finder:
    """An import hook. An old path gives the very module that the new path gives, so no class exists twice."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("uavsense_"):
            return None
        if new := _new_path(name):
            return ModuleSpec(name, self, loader_state=new) if importlib.util.find_spec(new) else None  # type: ignore[arg-type]
        spec = PathFinder.find_spec(name, path) if name in _FORMER_HOMES | _NOW_PACKAGES and path else None
        if spec and spec.origin:
            spec.loader = _ServingLoader(name, spec.origin)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        """Let Python make an empty module, which `exec_module` then replaces."""

    def exec_module(self, module: Any) -> None:
        sys.modules[module.__name__] = importlib.import_module(module.__spec__.loader_state)


def _new_path(name: str) -> str | None:
    parent, _, child = name.rpartition(".")
    if name in OLD_NAMES and name not in _NOW_PACKAGES:
        return OLD_NAMES[name]
    return f"{new_parent}.{child}" if parent and (new_parent := _new_path(parent)) else None


sys.meta_path.insert(0, _Finder())
