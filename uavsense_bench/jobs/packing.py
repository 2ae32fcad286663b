"""The user's policies and functions, packed for workers that may not share this machine's files."""

import copy
import os
import sys
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import cloudpickle

from uavsense_bench.policies import PolicyLike, load_policy, takes_batch
from uavsense_env.errors import InputError
from uavsense_env.files.user_code import describe_failure, is_users_file
from uavsense_env.policy import Policy

Value = TypeVar("Value")


class Packed(Generic[Value]):
    """A value that holds the user's `code`. It is pickled with the modules of that code, once, if it is ever sent."""

    def __init__(self, name: str, value: Value, code: Iterable[Any]) -> None:
        self._name, self._value, self._code, self._packed = name, value, list(code), b""

    def open(self) -> Value:
        if self._value is None:
            self._value = _unpickle(self._name, self._packed)
        return self._value

    def check_travels(self) -> None:
        try:
            self._packed = self._packed or _pickle(self._value, self._code)
        except Exception as error:
            raise InputError(f"{self._name}: it cannot be sent to workers ({error}); use jobs=1") from error

    def __getstate__(self) -> dict[str, Any]:
        self.check_travels()
        return {**vars(self), "_value": None, "_code": []}


class PackedPolicy:
    """Loads a policy at once. If it `travels`, it is pickled with its weights and the user's own modules."""

    def __init__(self, name: str, source: PolicyLike, *, travels: bool = True) -> None:
        self.name = name
        self._policy: Policy | None = load_policy(source)
        self.is_local = bool(getattr(self._policy, "is_local", False))
        self.takes_batch = takes_batch(self._policy)
        self._packed: bytes | str = b""
        if travels:
            try:
                code = [getattr(self._policy, name, None) for name in ("function", "policy_class")]
                self._packed = _pickle(self._policy, [self._policy, *code])
            except Exception as error:
                if not isinstance(source, str):
                    raise InputError(
                        f"policy {name}: it cannot be sent to workers ({error}); use jobs=1, or name it as "
                        "module:attribute so that each worker makes its own"
                    ) from error
                self._packed = source

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_policy": None}

    def open(self) -> Policy:
        """A fresh copy of the policy, so that no mission depends on those flown before it."""
        if self._policy is None:
            self._policy = self._unpack()
        try:
            return copy.deepcopy(self._policy)
        except Exception:  # it holds a lock, a connection or the like, so its `reset` must be trusted
            return self._policy

    def _unpack(self) -> Policy:
        # Only a worker unpacks. In the main process, that would cut the classes off from their modules' globals.
        if isinstance(self._packed, str):
            return load_policy(self._packed)
        return _unpickle(f"policy {self.name}", self._packed)


def _unpickle(name: str, packed: bytes) -> Any:
    try:
        return cloudpickle.loads(packed)
    except Exception as error:
        raise InputError(f"{name}: a worker cannot rebuild it: {describe_failure(error)}") from error


def _home(code: Any) -> Path:
    while isinstance(code, partial):
        code = code.func
    module = sys.modules.get(getattr(code, "__module__", ""))
    return Path(getattr(module, "__file__", None) or "x").absolute().parent


def _pickle(value: Any, code: Iterable[Any]) -> bytes:
    """Pickle the modules in this folder and beside `code` as code, where pickle would store only their names."""
    known = cloudpickle.list_registry_pickle_by_value()
    folders = tuple(f"{folder}{os.sep}" for folder in (Path.cwd(), *map(_home, code)))
    with ExitStack() as undo:
        for name, module in list(sys.modules.items()):
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            is_own = file.startswith(folders) and is_users_file(file)
            if is_own and module.__name__ == name and name not in known:
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)
