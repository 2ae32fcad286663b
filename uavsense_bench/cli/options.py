"""Options that several commands share."""

from typing import Annotated, Any

import typer

from uavsense_bench.settings import parse_settings

POLICY_HELP = (
    "random, greedy, itsso, equal-share, fsl, anneal, ppo, ppo-velocity; for age of information oldest-first, tour, "
    "max-weight, ppo-aoi; or a training run's folder, a weights file, "
    "sb3:model.zip, file.py:name or module:name. Options follow a colon, as in anneal:seconds=2,seed=1. "
    "After decentralised:, each UAV flies its own copy."
)

SCENARIO_HELP = "A scenario's name, a TOML file, a folder of missions, or your own as file.py:name."

RewardOption = Annotated[
    str | None,
    typer.Option("--reward", metavar="REWARD", help="plain, shaped, energy, or your own as file.py:name."),
]
ColumnsOption = Annotated[
    str | None,
    typer.Option("--columns", metavar="FUNCTION", help="Further observation columns, as file.py:name."),
]
PhysicsOption = Annotated[
    str | None,
    typer.Option("--physics", metavar="FUNCTION", help="Wind, jamming and the like, as file.py:name."),
]
ControlsOption = Annotated[
    int | None,
    typer.Option(
        "--controls", min=0, metavar="K", help="Further numbers in each UAV's action, for --physics to read."
    ),
]
MemoryOption = Annotated[
    int | None,
    typer.Option("--memory", min=0, metavar="K", help="How many numbers of state --physics keeps."),
]
ViewOption = Annotated[
    float | None,
    typer.Option("--view-m", min=0, metavar="METRES", help="Each UAV sees only the UAVs within this range."),
]
MaxSlotsOption = Annotated[
    int | None,
    typer.Option(
        "--max-slots",
        min=1,
        metavar="N",
        help="Time out after this many slots. The default follows from the mission.",
    ),
]
ScenarioOption = Annotated[str, typer.Option("--scenario", metavar="SCENARIO", help=SCENARIO_HELP)]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Override a parameter. Repeat it for others."),
]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", min=1, metavar="N", help="Processes on this machine. By default, one per core."),
]
SchedulerOption = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
]
PoliciesOption = Annotated[
    list[str],
    typer.Option(
        "--policy", metavar="POLICY", help=f"{POLICY_HELP} A folder of seeds is one policy. May be repeated."
    ),
]
EpisodesOption = Annotated[
    int | None,
    typer.Option(
        "--episodes", metavar="N", help="How many missions to fly: by default 100, or all of a list."
    ),
]
ValidationOption = Annotated[
    bool, typer.Option("--validation", help="Fly the validation missions, which are the ones to tune on.")
]
RedoOption = Annotated[
    bool, typer.Option("--redo", help="Fly again the stored points whose policy or settings have changed.")
]
MetricOption = Annotated[
    list[str] | None,
    typer.Option(
        "--metric", metavar="FUNCTION", help="A column of your own, as file.py:name. May be repeated."
    ),
]
RankByOption = Annotated[
    str | None,
    typer.Option(
        "--rank-by",
        metavar="METRIC",
        help="Compare by this --metric, where less is better, or by the reward's return.",
    ),
]
BatchOption = Annotated[
    int | None,
    typer.Option(
        "--batch", min=1, metavar="N", help="Fly this many missions at once, with policies that can."
    ),
]
FormatOption = Annotated[
    list[str] | None,
    typer.Option("--format", metavar="pdf|svg", help="Write each chart in this format too. May be repeated."),
]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """`--set` values, each read as TOML or else as a word."""
    return parse_settings(settings or (), "--set")


def world_options(
    columns: str | None, physics: str | None, controls: int | None, memory: int | None, view_m: float | None
) -> dict[str, Any]:
    """Turn the flags of these names into keyword arguments, with the user's functions loaded. None is left out."""
    from uavsense_bench.loading import load_function

    functions = {"columns": columns, "physics": physics}
    numbers = {"controls": controls, "memory": memory, "view_m": view_m}
    return {
        **{name: load_function(text, f"--{name}") for name, text in functions.items() if text},
        **{name: value for name, value in numbers.items() if value is not None},
    }


def load_metrics(texts: list[str] | None) -> dict[str, Any]:
    """Load the functions that `--metric` names. Each is called by its own name, unless two have the same."""
    from uavsense_bench.loading import load_function

    names = [text.rpartition(":")[2] for text in texts or ()]
    names = names if len(set(names)) == len(names) else list(texts or ())
    return {name: load_function(text, "--metric") for name, text in zip(names, texts or ())}


def validation_missions(scenario: Any, episodes: int | None) -> Any:
    """Find the seeds that `--validation` asks for."""
    from uavsense_bench.evaluation.plan import DEFAULT_EPISODES
    from uavsense_env.errors import InputError
    from uavsense_env.model.scenario import MissionList
    from uavsense_env.seeds import validation_seeds

    if isinstance(scenario, MissionList):
        raise InputError("--validation: a list has no validation missions; give another list to tune on")
    return validation_seeds(DEFAULT_EPISODES if episodes is None else episodes)
