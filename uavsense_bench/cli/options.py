"""Options that several commands share."""

import tomllib
from typing import Annotated, Any

import typer

from uavsense_env.errors import InputError

ScenarioOption = Annotated[str, typer.Option("--scenario", help="A scenario's name, or a TOML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. May be repeated."),
]
JobsOption = Annotated[int | None, typer.Option("--jobs", min=1, help="Worker processes on this machine.")]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """`--set` values, each read as TOML or else as a word."""
    overrides = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set: expected NAME=VALUE, not {setting!r}")
        try:
            overrides[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[name] = text
    return overrides
