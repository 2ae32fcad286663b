"""`uavsense mission`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from uavsense_bench.cli.options import ScenarioOption, SetOption, parse_overrides


def command(
    scenario: ScenarioOption = "paper",
    seed: Annotated[int, typer.Option(help="Which of the scenario's random missions.")] = 0,
    settings: SetOption = None,
    out: Annotated[Path | None, typer.Option(help="The file to write, instead of standard output.")] = None,
) -> None:
    """Write a mission file."""
    from uavsense_env.scenario import load_scenario

    mission = load_scenario(scenario, **parse_overrides(settings)).mission(seed)
    if out is None:
        sys.stdout.write(mission.to_json())
    else:
        mission.save(out)
