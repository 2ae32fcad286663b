"""Measures whatever is missing, then writes the figures, their data and the table of claims."""

from collections.abc import Iterable
from pathlib import Path

from uavsense_bench.evaluation.statistics import estimate
from uavsense_bench.output.figure_files import chosen_formats
from uavsense_bench.output.markdown import markdown_table, write_page
from uavsense_bench.paper.charts import POINTS
from uavsense_bench.paper.claims import figure_claims
from uavsense_bench.paper.figures import NAMES, save_figures, save_pictures
from uavsense_bench.paper.findings import HEADER, Claim
from uavsense_bench.paper.least_group import least_groups
from uavsense_bench.paper.points import measure
from uavsense_bench.paper.stored import load_least_groups, load_means
from uavsense_bench.paper.theorems import MOST_MISSIONS, theorem_claims
from uavsense_env.files import PathLike, check_output, write_file
from uavsense_env.files.safe_text import write_csv
from uavsense_env.limits import whole_number

MAX_EPISODES = 100_000


def reproduce(
    folder: PathLike,
    episodes: int,
    *,
    page: PathLike | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    formats: Iterable[str] = (),
) -> list[Claim]:
    """Write the paper's six figures, their data and the table of claims.

    Args:
        folder: Where they go. Points that it holds already are not flown again.
        episodes: Missions per point.
        page: A Markdown file whose table of claims, between its marks, is replaced too.
        jobs: Processes on this machine; None is one per core.
        scheduler: The address of a Dask cluster to use instead.
        formats: Further formats for the figures beside PNG: "pdf", "svg" or both.

    Returns:
        Each claim with its verdict.
    """
    folder, episodes = Path(folder), whole_number("episodes", episodes, 2, MAX_EPISODES)
    formats = chosen_formats(formats)
    pictures = [f"{name}.{suffix}" for name in NAMES for suffix in (*formats, "csv")]
    for name in (*pictures, "claims.md", "claims.csv", f"points/{POINTS[0].file_name}"):
        check_output(folder / name)
    if page is not None:
        check_output(page)

    times = measure(POINTS, episodes, folder / "points", jobs=jobs, scheduler=scheduler)
    means, groups = {point: estimate(values) for point, values in times.items()}, least_groups(episodes)
    save_figures(folder, means, groups, formats)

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
    save_pictures(folder, load_means(folder), load_least_groups(folder), formats)
