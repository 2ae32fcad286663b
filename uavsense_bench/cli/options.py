"""Options that several commands share."""

from typing import Annotated, Any

import typer

from uavsense_bench.settings import parse_settings

ScenarioOption = Annotated[str, typer.Option("--scenario", help="A scenario's name, or a TOML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. May be repeated."),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", min=1, metavar="N", help="Processes on this machine. By default, one a core."),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """`--set` values, each read as TOML or else as a word."""
    return parse_settings(settings or (), "--set")
