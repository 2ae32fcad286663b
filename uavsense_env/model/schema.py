"""The base of every validated setting and file."""

import difflib
import json
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Self, get_args

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, GetPydanticSchema, Strict, ValidationError
from pydantic_core import ErrorDetails, core_schema

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike, check_json_size, check_output, read_json, write_file
from uavsense_env.limits import JSON_FILE, JsonLimit
from uavsense_env.maps.base import maps_beside, maps_by_name


def _plain_int(value: Any) -> Any:
    if isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer()):
        return int(value)
    return value


def _whole_schema(source: Any, handler: Callable[[Any], core_schema.CoreSchema]) -> core_schema.CoreSchema:
    """An int passes without a call into Python, which would cost more than all else in a mission."""
    exact = core_schema.int_schema(strict=True)
    converted = core_schema.no_info_before_validator_function(_plain_int, exact)
    either = core_schema.union_schema([exact, converted], mode="left_to_right", custom_error_type="int_type")
    return core_schema.chain_schema([either, handler(source)])  # the second step holds the field's range


# Neither `Real` nor `Whole` accepts a string or a bool as a number.
Real = Annotated[float, Strict()]
Whole = Annotated[int, GetPydanticSchema(_whole_schema)]
Flag = Annotated[
    bool, Strict(), BeforeValidator(lambda value: bool(value) if isinstance(value, np.bool_) else value)
]
Point = tuple[Real, Real, Real]
Indices = Annotated[tuple[Whole, ...], Field(fail_fast=True)]


class Model(BaseModel):
    """Immutable, finite, and intolerant of misspelt names. Bad values raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise InputError(describe_error(error, type(self))) from None

    # This flag tells pydantic that it need not call `__init__` for each nested model.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an older release lacks the fields that were added since, so those get their defaults."""
        fields, held = type(self).model_fields, state["__dict__"]
        added = {
            name: field.default
            for name, field in fields.items()
            if name not in held and not field.is_required()
        }
        super().__setstate__({**state, "__dict__": held | added})

    @classmethod
    def parse(cls, data: Any, source: PathLike | None = None) -> Self:
        """Validate plain data.

        Args:
            data: A dict of its fields.
            source: Where the data came from, for the error to name.

        Returns:
            The validated object.

        Raises:
            InputError: It names `source`, the first bad field and the cause.
        """
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError((f"{source}: " if source else "") + describe_error(error, cls)) from None

    def replace(self, **changes: Any) -> Self:
        """Make a copy with some fields changed.

        Args:
            **changes: The new values.

        Returns:
            The copy.

        Raises:
            InputError: A name is unknown, or a value is bad.
        """
        return self.parse({**dict(self), **changes})


class Document(Model):
    """A JSON file that states its format and version."""

    FORMAT: ClassVar[str]
    VERSION: ClassVar[int] = 1
    LIMIT: ClassVar[JsonLimit] = JSON_FILE

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a JSON file. It runs no code.

        Args:
            path: The file. Maps that it names are found relative to it.

        Returns:
            Its content, once that has been checked.

        Raises:
            InputError: The file is missing, damaged, too large, or of another format or a newer version.
        """
        data = without_header(read_json(path, cls.LIMIT), cls.FORMAT, cls.VERSION, path)
        with maps_beside(path):
            return cls.parse(data, path)

    def to_dict(self) -> dict[str, Any]:
        """Convert it to plain data.

        Returns:
            The file's content. An optional field that is None is left out.
        """
        content = self.model_dump(mode="json", exclude_none=True)
        nulls = {k: None for k, f in self.__pydantic_fields__.items() if f.is_required() and k not in content}
        return {"format": self.FORMAT, "version": self._least_version(), **nulls, **content}

    def _least_version(self) -> int:
        """A file that uses nothing new is written in an older version, so that older releases can read it."""
        return self.VERSION

    def to_json(self) -> str:
        """Convert it to JSON.

        Returns:
            The file's text, with a line for each key and for each entry of a list.
        """

        def layout(value: Any) -> str:
            if isinstance(value, list) and value:
                return "[\n" + ",\n".join(f"  {json.dumps(entry)}" for entry in value) + "\n ]"
            return json.dumps(value)

        lines = (f" {json.dumps(key)}: {layout(value)}" for key, value in self.to_dict().items())
        return "{\n" + ",\n".join(lines) + "\n}\n"

    def save(self, path: PathLike) -> None:
        """Write the file, and beside it a copy of any map that it names.

        Args:
            path: The JSON file to write.

        Raises:
            InputError: It cannot be written there.
        """
        with maps_by_name(path):
            text = self.to_json()
            check_json_size(text, path, self.LIMIT)
            check_output(path)
        write_file(path, text)


def without_header(data: Any, format_name: str, newest: int, source: PathLike) -> dict[str, Any]:
    """Check a file's `format` and `version`, and return the rest of it."""
    if not isinstance(data, dict):
        raise InputError(f"{source}: a {format_name} file holds one object, not {shown(data)}")
    for key in ("format", "version"):
        if key not in data:
            raise InputError(f'{source}: {key}: missing; expected format "{format_name}", version {newest}')
    if data["format"] != format_name:
        raise InputError(f"{source}: format: expected {format_name!r}, not {shown(data['format'])}")
    version = _plain_int(data["version"])
    if type(version) is not int or version < 1:
        raise InputError(f"{source}: version: expected a whole number from 1, not {shown(version)}")
    if version > newest:
        raise InputError(
            f"{source}: version: {format_name} version {shown(version)} is newer than this release reads "
            f"({newest}); upgrade uavsense"
        )
    return {key: value for key, value in data.items() if key not in ("format", "version")}


_PLAIN_WORDS = {
    "Input should": "should",
    "String should": "should",
    "Tuple should": "should",
    " after validation": "",
    "valid tuple": "list",
    "valid integer": "whole number",
    "valid ": "",
}


def describe_error(error: ValidationError, model: type[BaseModel]) -> str:
    """One of pydantic's errors as one line, which names the field and the cause."""
    errors = error.errors(include_url=False)
    # A misspelt name also leaves the right one missing, which says less.
    first = next((e for e in errors if e["type"] == "extra_forbidden"), errors[0])
    place = first["loc"]
    if first["type"] == "extra_forbidden":
        place, cause = place[:-1], unknown_name("name", place[-1], _fields_at(model, place[:-1]))
    else:
        cause = _cause(first)
    field = "".join(f"[{part}]" if isinstance(part, int) else f".{shown(part)[1:-1]}" for part in place)
    return f"{field.lstrip('.')}: {cause}" if field else cause


def _cause(error: ErrorDetails) -> str:
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    if error["type"] == "missing":
        keys = [key for key in error["input"] if isinstance(key, str)] if type(error["input"]) is dict else []
        near = difflib.get_close_matches(str(error["loc"][-1]), keys[:100], n=1, cutoff=0.75)
        return f"missing; is {shown(near[0])} misspelt?" if near else "missing"
    expected = "should be an object" if error["type"] == "model_type" else error["msg"]
    for words, plain in _PLAIN_WORDS.items():
        expected = expected.replace(words, plain)
    if error["type"] in ("too_long", "too_short"):
        return expected
    return f"{expected}, not {shown(error['input'])}"


def _fields_at(model: type[BaseModel], place: tuple[int | str, ...]) -> list[str]:
    """The names that are allowed at a place inside a model."""
    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = _model_in(model.model_fields[part].annotation) or model
    return list(model.model_fields)


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if inner := get_args(annotation):
        return next(filter(None, map(_model_in, inner)), None)
    return annotation if isinstance(annotation, type) and issubclass(annotation, BaseModel) else None
