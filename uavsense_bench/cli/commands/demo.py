"""`uavsense demo`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

_AGENT = "trained"  # not "ppo", which is the shipped agent


def command(
    out: Annotated[
        Path,
        typer.Option(metavar="FOLDER", help="For the run and the pictures. A run found there is continued."),
    ] = Path("runs/demo"),
    steps: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Train for this many steps, not train's default.")
    ] = None,
    episodes: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many missions to evaluate on.")
    ] = 1000,
) -> None:
    """Train an agent, score it beside ITSSO, and draw them both."""
    from uavsense_agents.run import stored_settings
    from uavsense_agents.settings import Settings
    from uavsense_bench.evaluation.plan import MAX_EPISODES
    from uavsense_bench.evaluation.scoring import evaluate, first_trials
    from uavsense_bench.report import write_report
    from uavsense_bench.training import describe, train
    from uavsense_env.drawing import save_flights
    from uavsense_env.files import check_output
    from uavsense_env.files.safe_text import printable
    from uavsense_env.limits import whole_number

    whole_number("episodes", episodes, 1, MAX_EPISODES)
    folder = out / "run"
    picture, report, results = out / "flights.png", out / "report.html", out / "evaluation.json"
    for path in (picture, report, results):
        check_output(path)
    stored = stored_settings(folder)
    settings = stored or Settings()
    note = "Training PPO on the paper's scenario. Ctrl-C saves, and the same command goes on."
    if stored:
        note = f"Using the run in {printable(folder)}. To train from the start, choose another --out."
    if sys.stderr.isatty():
        print(note, file=sys.stderr)
    run = train(folder, settings.replace(steps=steps) if steps else settings, resume=True)
    print(describe(run), end="\n\n", flush=True)

    policies = {_AGENT: str(run.weights.absolute()), "itsso": "itsso"}
    evaluation = evaluate(policies, settings.scenarios[0], episodes=episodes)
    evaluation.save(results)
    print(evaluation, end="\n\n", flush=True)

    trials = first_trials(evaluation, policies)
    save_flights(trials[_AGENT].mission, {name: trial.flight for name, trial in trials.items()}, picture)
    write_report(report, evaluation, trials)
    for what, path in (
        ("The agent, for --policy", run.folder),
        ("Learning curve", run.learning_curve),
        ("Both on one mission", picture),
        ("The same, with a player", report),
        ("Every mission's result", results),
    ):
        print(f"{what + ':':<25}{printable(path)}")
