"""Measures whatever is missing, then writes the figures, their data and the table of claims."""

from collections.abc import Iterable
from pathlib import Path

from uavsense_bench.evaluation.plan import Policies, checked_batch, named_policies
from uavsense_bench.evaluation.statistics import estimate_over_seeds
from uavsense_bench.evaluation.tables import seed_notes
from uavsense_bench.output.figure_files import chosen_formats
from uavsense_bench.output.markdown import markdown_table, write_page
from uavsense_bench.paper.charts import LABELS, POINTS, charts_with
from uavsense_bench.paper.claims import figure_claims
from uavsense_bench.paper.figures import NAMES, save_figures, save_pictures
from uavsense_bench.paper.findings import HEADER, Claim
from uavsense_bench.paper.flying import finished
from uavsense_bench.paper.least_group import least_groups
from uavsense_bench.paper.points import scores_of
from uavsense_bench.paper.stored import load_least_groups, load_means, load_unfinished
from uavsense_bench.paper.theorems import MOST_MISSIONS, theorem_claims
from uavsense_env.errors import InputError
from uavsense_env.files import PathLike, check_output, write_file
from uavsense_env.files.decoding import NOTES
from uavsense_env.files.safe_text import printable, write_csv
from uavsense_env.limits import whole_number
from uavsense_env.seeds import evaluation_seeds

MAX_EPISODES = 100_000


def reproduce(
    folder: PathLike,
    episodes: int,
    *,
    page: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    formats: Iterable[str] = (),
    policies: Policies = (),
    batch: int | None = None,
    redo: bool = False,
) -> list[Claim]:
    """Write the paper's six figures, their data and the table of claims.

    Args:
        folder: Where they go. Points that it holds already are not flown again.
        episodes: Missions per point.
        page: A Markdown file whose table of claims, between its marks, is replaced too.
        jobs: Processes on this machine; None is one per core.
        scheduler: The address of a Dask cluster to use instead.
        formats: Further formats for the figures beside PNG: "pdf", "svg" or both.
        policies: Your own, as `evaluate` takes them. Each is drawn wherever ITSSO is. The claims do not change.
        batch: As for `evaluate`.
        redo: Fly a policy's stored points again if it has been edited, and do not refuse them.

    Returns:
        Each claim with its verdict.
    """
    folder, episodes = Path(folder), whole_number("episodes", episodes, 2, MAX_EPISODES)
    formats = chosen_formats(formats)
    pictures = [f"{name}.{suffix}" for name in NAMES for suffix in (*formats, "csv")]
    for name in (*pictures, "claims.md", "claims.csv"):
        check_output(folder / name)
    if page is not None:
        check_output(page)

    own = named_policies(policies) if policies else {}
    for name in own.keys() & LABELS.keys():
        raise InputError(f"policy {name}: the figures have a scheme of that name already")

    added = [
        point for chart in charts_with(own) for series in chart.series for point in series.points.values()
    ]
    points = sorted(dict.fromkeys(added), key=lambda point: point.scheme not in own)  # The user's fail early.
    scores = scores_of(
        points,
        episodes,
        folder / "points",
        own,
        batch=checked_batch(batch),
        redo=redo,
        jobs=jobs,
        scheduler=scheduler,
    )
    for point in POINTS:
        finished(point.scenario, evaluation_seeds(episodes), scores[point].values)
    for note in seed_notes({point.scheme: scores[point] for point in points}):
        NOTES.warning(printable(note))
    means = {point: estimate_over_seeds(found.table()) for point, found in scores.items()}
    unfinished = {point: found.values.count(None) for point, found in scores.items() if point.scheme in own}
    save_figures(folder, means, groups := least_groups(episodes), formats, unfinished)
    means = {point: means[point] for point in POINTS}

    claims = [*figure_claims(means, groups), *theorem_claims(means, episodes)]
    sample = f"From {episodes:,} missions per point, and {min(episodes, MOST_MISSIONS)} for Theorems 1 to 7."
    table = f"{sample}\n\n{markdown_table(HEADER, claims, labels=len(HEADER))}"
    write_file(folder / "claims.md", f"# The paper's claims\n\n{table}\n")
    write_csv(folder / "claims.csv", HEADER, claims)
    if page is not None:
        write_page(Path(page), {"claims": table})
    return claims


def redraw(folder: PathLike, formats: Iterable[str] = ()) -> None:
    """Draw the figures again from the CSV files in the folder, as PNG and in the further formats."""
    folder, formats = Path(folder), chosen_formats(formats)
    save_pictures(folder, load_means(folder), load_least_groups(folder), formats, load_unfinished(folder))
