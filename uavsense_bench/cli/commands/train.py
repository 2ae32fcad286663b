"""`uavsense train`."""

import itertools
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from uavsense_bench.cli.options import (
    SCENARIO_HELP,
    ColumnsOption,
    ControlsOption,
    JobsOption,
    MemoryOption,
    PhysicsOption,
    RewardOption,
    SchedulerOption,
    SetOption,
    ViewOption,
    load_metrics,
    parse_overrides,
    world_options,
)

if TYPE_CHECKING:
    from uavsense_agents.settings import Settings

_DECIDE_DEFAULTS = ("agent", "start_from", "policy_class")  # The other settings' defaults depend on these.


def command(
    scenario: Annotated[
        list[str] | None,
        typer.Option(help=f"{SCENARIO_HELP} The default is paper. Repeat it to train on a mix."),
    ] = None,
    steps: Annotated[int | None, typer.Option(metavar="N", help="Environment steps to train for.")] = None,
    seed: Annotated[
        list[int] | None, typer.Option(metavar="N", help="0 by default. Repeat it for a run with each seed.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="The run's folder; by default a new one in runs/.")
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the run's last checkpoint.")] = False,
    settings: Annotated[Path | None, typer.Option(metavar="FILE", help="Training settings, as TOML.")] = None,
    overrides: SetOption = None,
    device: Annotated[str | None, typer.Option(help="A torch device, such as cpu or cuda.")] = None,
    jobs: JobsOption = None,
    scheduler: SchedulerOption = None,
    reward: RewardOption = None,
    columns: ColumnsOption = None,
    agent: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="waypoint (the default) picks among built-in moves; velocity learns to fly. "
            "Age of information has its own, task.",
        ),
    ] = None,
    imitate: Annotated[
        list[str] | None,
        typer.Option(metavar="POLICY", help="Imitate this policy before PPO. It needs --agent velocity."),
    ] = None,
    recipe: Annotated[
        str | None, typer.Option(metavar="POLICY", help="Repeat the run behind ppo, ppo-velocity or ppo-aoi.")
    ] = None,
    physics: PhysicsOption = None,
    controls: ControlsOption = None,
    memory: MemoryOption = None,
    view_m: ViewOption = None,
    start_from: Annotated[
        str | None,
        typer.Option(metavar="WEIGHTS", help="Fine-tune a shipped agent, a run's folder or a weights file."),
    ] = None,
    policy_class: Annotated[
        str | None,
        typer.Option(metavar="CLASS", help="Train this Stable-Baselines3 policy, as file.py:name."),
    ] = None,
    metrics: Annotated[
        list[str] | None,
        typer.Option(
            "--metric", metavar="FUNCTION", help="Validate by this too, as file.py:name. May be repeated."
        ),
    ] = None,
    rank_by: Annotated[
        str | None,
        typer.Option(metavar="METRIC", help="Keep the weights with the least of it, or the most return."),
    ] = None,
) -> None:
    """Train a PPO agent, and compare it with ITSSO or max-weight on validation missions."""
    from uavsense_agents.run import CURVE_FILE, stored_settings
    from uavsense_agents.settings import Settings
    from uavsense_agents.training.recipes import recipe_of
    from uavsense_bench.loading import load_any_scenario, load_class, load_reward
    from uavsense_bench.training import describe, train, train_many
    from uavsense_env.errors import InputError
    from uavsense_env.files.safe_text import printable

    if settings and recipe:
        raise InputError("give --settings or --recipe, and not both")
    changes = parse_overrides(overrides)
    flagged = {"agent": agent, "steps": steps, "seed": seed, "device": device, "scenarios": scenario}
    flagged |= {
        "start_from": start_from,
        "policy_class": policy_class,
        "metrics": metrics,
        "rank_by": rank_by,
    }
    world = {"reward": reward, "columns": columns, "physics": physics, "controls": controls, "memory": memory}
    for name, value in {**flagged, **world, "view_m": view_m, "imitate": imitate}.items():
        if name in changes and value not in (None, [], changes[name], [changes[name]]):
            raise InputError(f"--set: {name} is given by its own flag too; give it once")
    agent, start_from = changes.pop("agent", agent), changes.pop("start_from", start_from)
    root = out or _default_folder(resume)
    runs = {}
    own: dict[str, Any] = {
        "scenarios": [load_any_scenario(each) for each in scenario or ()] or None,
        "reward": load_reward(reward) if reward else None,
        **world_options(columns, physics, controls, memory, view_m),
        "policy_class": load_class(policy_class, "--policy-class") if policy_class else None,
        "metrics": load_metrics(metrics) or None,
        "rank_by": rank_by,
        "imitate": [_teacher(each) for each in imitate or ()] or None,
    }
    for folder, each in _folders(root, seed or [], resume).items():
        stored = stored_settings(folder) if resume else None
        if resume and not stored:
            print(f"uavsense: {printable(str(folder))} holds no run to resume; starting one", file=sys.stderr)
        given = {
            **own,
            "steps": steps,
            "seed": each,
            "device": device,
            "agent": agent,
            "start_from": start_from,
        }
        deciding = {name: given[name] for name in _DECIDE_DEFAULTS if given[name] is not None}
        if not deciding and own["scenarios"] and own["scenarios"][0].objective == "age":
            deciding = {"agent": "task"}
        if recipe or settings:
            base = recipe_of(recipe) if recipe else Settings.load(settings, **deciding)  # type: ignore[arg-type]
        else:
            base = stored or Settings.parse(deciding)
        runs[folder] = _changed(base, given, changes)
    try:
        if len(runs) == 1 and scheduler is None:
            done = [train(folder, chosen, resume=resume) for folder, chosen in runs.items()]
        else:
            done = train_many(runs, resume=resume, jobs=jobs, scheduler=scheduler)
    except KeyboardInterrupt:
        # The run may have stopped before its settings were stored, so the hint repeats every flag.
        flags: dict[str, Any] = {
            "out": root,
            "settings": settings,
            "recipe": recipe,
            "agent": agent,
            "start-from": start_from,
            "scenario": scenario,
        }
        flags |= {"steps": steps, "seed": seed, "set": overrides, **world, "view-m": view_m}
        flags |= {"policy-class": policy_class, "metric": metrics, "rank-by": rank_by}
        flags |= {"imitate": imitate, "device": device, "jobs": jobs, "scheduler": scheduler}
        print(printable(f"uavsense: to go on: uavsense train --resume {_as_typed(flags)}"), file=sys.stderr)
        raise
    print("\n\n".join(map(describe, done)))
    if len(done) > 1:
        from uavsense_agents.training.curve import draw_learning_curve

        draw_learning_curve(done, root / CURVE_FILE)


def _as_typed(flags: dict[str, Any]) -> str:
    """The flags as a shell takes them. A list repeats its flag, and None leaves it out."""
    words = []
    for name, given in flags.items():
        for value in given if isinstance(given, list) else [given]:
            words += [] if value is None else [f"--{name}", str(value)]
    return shlex.join(words)


def _teacher(text: str) -> Any:
    """A name stays one, so that resuming finds it again. A user's code is loaded now, as settings run none."""
    from uavsense_agents.settings_file import is_code
    from uavsense_bench.policies import load_policy, names_path
    from uavsense_env.files.user_code import without_options

    policy = load_policy(text)
    if is_code(text):
        return policy
    target = without_options(text)
    return os.path.abspath(target) + text.removeprefix(target) if names_path(target) else text  # noqa: PTH100


def _changed(base: "Settings", given: dict[str, Any], overrides: dict[str, Any]) -> "Settings":
    """`--set` takes a training setting, or a parameter for every scenario of the mix."""
    from uavsense_env.errors import InputError, unknown_name

    changes, parameters = {name: value for name, value in given.items() if value is not None}, {}
    fields = {
        name: None for each in changes.get("scenarios", base.scenarios) for name in type(each).model_fields
    }
    for name, value in overrides.items():
        if name in type(base).model_fields:
            changes[name] = value
        elif name in fields:
            parameters[name] = value
        else:
            known = [*type(base).model_fields, *fields]
            raise InputError(f"--set: {unknown_name('name', name, known)}")
    if "scenarios" in changes and tuple(changes["scenarios"]) != base.scenarios:
        changes.setdefault("validate_on", ())
    settings = base.replace(**changes)
    lists = {name: getattr(settings, name) for name in ("scenarios", "validate_on") if parameters}
    return settings.replace(
        **{name: [each.replace(**parameters) for each in mix] for name, mix in lists.items()}
    )


def _default_folder(resume: bool) -> Path:
    """The first of runs/run-1, runs/run-2, ... that is free; to resume, the one before it."""
    free = next(k for k in itertools.count(1) if not Path(f"runs/run-{k}").exists())
    return Path(f"runs/run-{max(free - 1, 1) if resume else free}")


def _folders(root: Path, seeds: list[int], resume: bool) -> dict[Path, int | None]:
    """Each run's folder and seed. Several runs go side by side, in folders named for their seeds."""
    from uavsense_env.errors import InputError

    names = (folder.name.removeprefix("seed-") for folder in root.glob("seed-*"))
    stored = sorted(int(name) for name in names if name.isdecimal())
    if not stored and len(set(seeds)) < 2:
        return {root: seeds[0] if seeds else None}
    if not stored and any(root.glob("[!.]*")):
        raise InputError(f"{root}: the folder holds other files; choose a new or an empty one")
    if stored and not resume:
        raise InputError(
            f"{root}: the folder holds runs; continue them with --resume, or choose another --out"
        )
    return {root / f"seed-{seed}": seed for seed in seeds or stored}
