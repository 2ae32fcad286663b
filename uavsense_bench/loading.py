"""Imports what a user names as `file.py:name` or `module:name`. Only an argument or a flag ever gets here."""

import importlib.util
import os
import sys
from collections.abc import Callable
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files.user_code import call, describe_failure, is_users_file, names_code
from uavsense_env.model.scenario import Scenario, load_scenario
from uavsense_env.spaces.arguments import REWARDS, Reward


class _Loaded(NamedTuple):
    modules: dict[str, ModuleType]  # the one that was named, and the user's modules that it brought in
    sources: dict[Path, bytes]  # their files, as they were


_loaded: dict[Path, _Loaded] = {}
_added_folders: set[str] = set()


def load_code(text: str, what: str) -> Any:
    """The object that `text` names, from the user's files as they are now. `what` begins any error."""
    where, _, attribute = text.rpartition(":")
    module = _import(where, what)
    try:
        return reduce(getattr, attribute.split("."), module)
    except AttributeError:
        public = [name for name in vars(module) if not name.startswith("_")]
        raise InputError(f"{what}: {unknown_name('attribute', attribute, public)}") from None


def load_function(text: str, flag: str) -> Callable[..., Any]:
    """What a flag such as `--columns` names."""
    found = load_class(text, flag)
    found = call(f"{flag} {text}", found) if isinstance(found, type) else found
    if not callable(found):
        raise InputError(f"{flag} {text}: expected a function, not {shown(found)}")
    return found


def load_class(text: str, flag: str) -> Any:
    """What a flag such as `--policy-class` names, as it is."""
    if not names_code(text):
        raise InputError(f"{flag}: expected file.py:name or module:name, not {shown(text)}")
    return load_code(text, f"{flag} {text}")


def load_reward(text: str) -> Reward:
    """What `--reward` names."""
    if text not in REWARDS and not names_code(text):
        raise InputError(f"--reward: {unknown_name('reward', text, REWARDS)} (or give file.py:name)")
    return text if text in REWARDS else load_function(text, "--reward")


def load_any_scenario(text: str, **overrides: Any) -> Scenario:
    """What `--scenario` names. Code may be a scenario or a list of missions, or a class or function that makes one."""
    if not names_code(text) or os.path.exists(text):  # noqa: PTH110 (Path's raises on long names)
        return load_scenario(text, **overrides)
    found = load_code(text, f"--scenario {text}")
    return load_scenario(call(f"--scenario {text}", found) if callable(found) else found, **overrides)


def _import(where: str, what: str) -> ModuleType:
    file = Path(where).absolute() if where.endswith(".py") else None
    if file and not os.path.isfile(file):  # noqa: PTH113 (Path's raises on long names)
        raise InputError(f"{what}: there is no file {where}")
    name, folder = (file.stem, file.parent) if file else (where, Path.cwd())
    if name.startswith("uavsense_") and not file:
        return _run(what, name, folder, lambda: import_module(name))
    _search_last(str(folder))
    key = file or folder / name
    known = _loaded.get(key)
    if known and all(path.is_file() and path.read_bytes() == was for path, was in known.sources.items()):
        return known.modules[name]
    # Earlier user modules are forgotten, so that each is read afresh and two of one name do not clash.
    for earlier in _loaded.values():
        for each, module in earlier.modules.items():
            if sys.modules.get(each) is module:
                del sys.modules[each]
    found = _read_afresh(name, file, folder, what)
    if found.sources:  # an installed library is imported as usual, and stays so
        _loaded[key] = found
    return found.modules[name]


def _read_afresh(name: str, file: Path | None, folder: Path, what: str) -> _Loaded:
    importlib.invalidate_caches()
    before, meant = dict(sys.modules), file or folder / f"{name}.py"
    origin = _run(what, name, folder, lambda: getattr(importlib.util.find_spec(name), "origin", None))
    installed = Path(origin) if origin and not is_users_file(origin) else None
    if installed and meant.is_file() and not (installed.is_file() and meant.samefile(installed)):
        raise InputError(f"{what}: {meant.name} has the name of another module; rename the file")
    source = file or (Path(origin) if origin and not installed else None)
    # Bytecode dates its source only to the second, and so would hide a quick edit.
    writes_bytecode, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        module = _run(what, name, folder, lambda: _execute(name, source) if source else import_module(name))
    finally:
        sys.dont_write_bytecode = writes_bytecode
        if name in before:
            sys.modules[name] = before[name]  # the user's own import of it stays as it is
    new = {each: found for each, found in list(sys.modules.items()) if each not in before} | {name: module}
    files = {each: str(getattr(found, "__dict__", {}).get("__file__")) for each, found in new.items()}
    near = (str(folder), str(source.parent if source else folder))
    own = {each: Path(path) for each, path in files.items() if is_users_file(path) and path.startswith(near)}
    sources = {path: path.read_bytes() for path in own.values()}
    return _Loaded({each: new[each] for each in {*own, name}}, sources)


def _execute(name: str, file: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        exec(compile(file.read_bytes(), str(file), "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _run(what: str, name: str, folder: Path, importing: Callable[[], Any]) -> Any:
    try:
        return importing()
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"{what}: no module {name!r} is installed, or in {folder}") from None
        raise InputError(f"{what}: importing {name} failed: {describe_failure(error)}") from error


def _search_last(folder: str) -> None:
    """The folder goes after the libraries, so that a user's random.py cannot hide one, and before our earlier ones."""
    if folder in _added_folders and folder in sys.path:
        sys.path.remove(folder)
    if folder not in sys.path:
        place = next((k for k, each in enumerate(sys.path) if each in _added_folders), len(sys.path))
        sys.path.insert(place, folder)
        _added_folders.add(folder)
