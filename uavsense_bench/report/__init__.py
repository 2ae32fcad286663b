"""An evaluation as one self-contained HTML page."""

import base64
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

from matplotlib.figure import Figure

from uavsense_bench.evaluation.scores import Evaluation
from uavsense_bench.evaluation.tables import tabulate
from uavsense_bench.evaluation.trial import Trial
from uavsense_bench.output.figure_files import chosen_formats, save_chart
from uavsense_bench.report.charts import difference_chart, finishing_chart
from uavsense_env.drawing.page import fill_template, opening_slot, page_html
from uavsense_env.drawing.saving import replay_of
from uavsense_env.drawing.style import own_style
from uavsense_env.files import PathLike, check_output, write_file
from uavsense_env.limits import whole_number

__all__ = ["save_charts", "write_report"]

_CHARTS = {"finishing": finishing_chart, "difference": difference_chart}


def write_report(path: PathLike, evaluation: Evaluation, trials: Mapping[str, Trial]) -> None:
    """Write an evaluation's table, charts and a player as one HTML page, which fetches nothing.

    Args:
        path: The file to write.
        evaluation: What `evaluate` returned.
        trials: Each policy's flight of the first mission, from `uavsense_bench.evaluation.scoring.first_trials`.
    """
    whole_number("the number of trials", len(trials), 1, len(evaluation.policies))
    replays = {name: replay_of(trial.mission, trial.flight, name) for name, trial in trials.items()}
    with own_style():
        charts = {name: (figure := draw(evaluation)) and _address(figure) for name, draw in _CHARTS.items()}
    lead = fill_template(__name__, "report.html", evaluation=evaluation, table=tabulate(evaluation), **charts)
    write_file(path, page_html(replays, title="Policies compared", slot=opening_slot(replays), lead=lead))


def save_charts(folder: PathLike, evaluation: Evaluation, formats: Iterable[str] = ()) -> None:
    """Write the report's charts as pictures.

    Args:
        folder: Gets `finishing.png`, the share of missions complete by each slot, and `difference.png`, the paired
            differences from the reference. The second is left out if there is nothing to compare.
        evaluation: What `evaluate` returned.
        formats: Further formats beside PNG: "pdf", "svg" or both.

    Raises:
        InputError: A format is unknown, or a file cannot be written.

    Example:
        >>> save_charts("charts", evaluate("greedy", episodes=10), ["pdf"])
    """
    formats = chosen_formats(formats)
    with own_style():
        for name, draw in _CHARTS.items():
            if figure := draw(evaluation):
                save_chart(figure, Path(folder), name, formats)


def check_charts(folder: Path, formats: Iterable[str]) -> None:
    """Refuse what `save_charts` would, before any mission is flown."""
    for suffix in chosen_formats(formats):
        for name in _CHARTS:
            check_output(folder / f"{name}.{suffix}")


def _address(figure: Figure) -> str:
    """A figure as the `src` of an image."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
