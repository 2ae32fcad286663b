"""What a user's subclass of `Scenario` needs beyond pydantic: its checks, its copies, and a name for it in files."""

import hashlib
import inspect
import json
import os
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError

from uavsense_env.files.user_code import name_of
from uavsense_env.maps.base import Map, maps_by_name
from uavsense_env.model.mission import Mission
from uavsense_env.model.schema import describe_error


def check_redeclared(model: BaseModel, base: type[BaseModel]) -> None:
    """A field that a subclass declares again loses its range and its conversions. Apply those of `base` to it."""
    for name, check in _lost_checks(type(model), base).items():
        try:
            vars(model)[name] = check.validate_python(getattr(model, name))
        except ValidationError as error:
            raise ValueError(f"{name}: {describe_error(error, base)}") from None


@cache
def _lost_checks(kind: type[BaseModel], base: type[BaseModel]) -> dict[str, TypeAdapter]:
    added = [each for each in kind.__mro__ if not issubclass(base, each)]
    own = {name for each in added for name in inspect.get_annotations(each)}
    checks = {}
    for name, field in base.model_fields.items():
        if name in own and not isinstance(field.default, BaseModel):
            annotated: Any = Annotated[field.annotation, *field.metadata, None]
            checks[name] = TypeAdapter(annotated, config=ConfigDict(allow_inf_nan=False))
    return checks


def private_attributes(model: BaseModel) -> dict[str, Any]:
    """The attributes whose names begin with an underscore, whether the class declares them or not."""
    undeclared = {name: value for name, value in vars(model).items() if name.startswith("_")}
    return undeclared | (model.__pydantic_private__ or {})


def describe_fields(fields: Mapping[str, Any]) -> str:
    """Describe the fields in text that changes if a value does. Code is described only by its name."""
    with maps_by_name():
        return json.dumps(fields, default=_described)


def _described(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Map):
        return value.name
    if isinstance(value, BaseModel):
        return hashlib.sha256(value.model_dump_json().encode()).hexdigest()[:12]
    return value.tolist() if hasattr(value, "tolist") else name_of(value)


def describe_missions(missions: Sequence[Mission]) -> str:
    """A short text that differs between different lists of missions."""
    digest = hashlib.sha256()
    with maps_by_name():
        for mission in missions:
            digest.update(mission.network.model_dump_json(exclude_defaults=True).encode())
            digest.update(b"".join(array.tobytes() for array in mission.arrays()))
            if mission.objective == "age":
                digest.update(mission.weights().tobytes() + b"%d" % mission.horizon_slots)
    return f"a list of {len(missions):,} missions, checksum {digest.hexdigest()[:12]}"
