"""The base of every validated setting and file."""

import json
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Strict, ValidationError, model_validator

from uavsense_env.errors import InputError, unknown_name
from uavsense_env.files import PathLike, read_json, write_file


def _plain_int(value: Any) -> Any:
    if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    return value


# Neither takes a string or a bool for a number.
Real = Annotated[float, Strict()]
Whole = Annotated[int, Strict(), BeforeValidator(_plain_int)]
Point = tuple[Real, Real, Real]


class Model(BaseModel):
    """Immutable, finite, and intolerant of misspelt names."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _suggest_names(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config["extra"] == "forbid":
            for name in data:
                if name not in cls.__pydantic_fields__:
                    raise ValueError(unknown_name("name", name, cls.__pydantic_fields__))
        return data

    @classmethod
    def parse(cls, data: Any, source: PathLike | None = None) -> Self:
        """Validate plain data. The `InputError` names `source`, the first bad field and the cause."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError((f"{source}: " if source else "") + _describe(error)) from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return self.parse({**dict(self), **changes})


class Document(Model):
    """A JSON file that states its format and version."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1

    @classmethod
    def load(cls, path: PathLike) -> Self:
        return cls.parse(without_header(read_json(path), cls.FORMAT, cls.VERSION, path), path)

    def to_dict(self) -> dict[str, Any]:
        """The file's content as plain data. An optional field that is None is left out."""
        content = self.model_dump(mode="json", exclude_none=True)
        nulls = {k: None for k, f in self.__pydantic_fields__.items() if f.is_required() and k not in content}
        return {"format": self.FORMAT, "version": self.VERSION, **nulls, **content}

    def to_json(self) -> str:
        """The file's text, with a line for each key and for each entry of a list."""

        def layout(value: Any) -> str:
            if isinstance(value, list) and value:
                return "[\n" + ",\n".join(f"  {json.dumps(entry)}" for entry in value) + "\n ]"
            return json.dumps(value)

        lines = (f" {json.dumps(key)}: {layout(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: PathLike) -> None:
        write_file(path, self.to_json())


def without_header(data: Any, format_name: str, newest: int, source: PathLike) -> dict[str, Any]:
    """Check a file's `format` and `version`, and return the rest of it."""
    if not isinstance(data, dict):
        raise InputError(f"{source}: a {format_name} file holds one object, not a {type(data).__name__}")
    for key in ("format", "version"):
        if key not in data:
            raise InputError(f'{source}: {key}: missing; expected format "{format_name}", version {newest}')
    if data["format"] != format_name:
        raise InputError(f"{source}: format: expected {format_name!r}, not {data['format']!r:.60}")
    version = _plain_int(data["version"])
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: version: expected a whole number from 1, not {version!r:.60}")
    if version > newest:
        raise InputError(
            f"{source}: version: {format_name} version {version} is newer than this release reads "
            f"({newest}); upgrade uavsense"
        )
    return {key: value for key, value in data.items() if key not in ("format", "version")}


def _describe(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"]).lstrip(".")
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "missing":
        cause = "missing"
    elif first["type"] in ("too_long", "too_short"):
        cause = first["msg"].replace("Tuple", "the list").replace(" after validation", "")
    else:
        expected = first["msg"].replace("Input should", "should").replace("valid tuple", "list")
        cause = f"{expected}, not {first['input']!r:.60}"
    return f"{field}: {cause}" if field else cause
