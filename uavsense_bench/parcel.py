"""A policy packed for workers, which may not share this machine's files."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import cloudpickle

from uavsense_bench.policies import PolicyLike, describe_failure, is_users_file, load_policy
from uavsense_env.errors import InputError
from uavsense_env.policy import Policy


class Parcel(NamedTuple):
    name: str
    pickled: bytes | None  # the policy, its weights, and the code of the user's own modules
    original: PolicyLike | None = None  # instead, for a policy that cannot be pickled

    def open(self) -> Policy:
        """A fresh copy of the policy, so that no mission depends on those flown before it."""
        if self.pickled is None:
            assert self.original is not None
            return load_policy(self.original)
        try:
            return cloudpickle.loads(self.pickled)
        except Exception as error:
            raise InputError(
                f"policy {self.name}: a worker cannot rebuild it: {describe_failure(error)}"
            ) from error


def pack(name: str, source: PolicyLike, *, travels: bool) -> Parcel:
    """Load a policy and pack it. One that cannot be pickled is refused if it `travels` to other processes."""
    policy = load_policy(source)
    try:
        pickled = _pickle(policy)
        cloudpickle.loads(pickled)
    except Exception as error:
        if travels and not isinstance(source, str):
            raise InputError(
                f"policy {name}: it cannot be sent to workers ({error}); use jobs=1, or name it as "
                "module:attribute so that each worker makes its own"
            ) from error
        return Parcel(name, None, source)
    return Parcel(name, pickled)


def _pickle(policy: Policy) -> bytes:
    """Pickle the user's own modules as code, where pickle would store only their names."""
    already = cloudpickle.list_registry_pickle_by_value()
    home = Path(getattr(sys.modules.get(type(policy).__module__), "__file__", None) or "x").absolute().parent
    folders = (f"{Path.cwd()}{os.sep}", f"{home}{os.sep}")
    own = []
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        nearby = isinstance(file, str) and file.startswith(folders)
        if nearby and is_users_file(file) and module.__name__ == name and name not in already:
            own.append(module)
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(policy)
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
