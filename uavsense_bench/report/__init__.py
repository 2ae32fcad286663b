"""An evaluation as one self-contained HTML page."""

import base64
import io
from collections.abc import Mapping

from matplotlib.figure import Figure

from uavsense_bench.report.charts import difference_chart, finishing_chart
from uavsense_bench.scores import Evaluation
from uavsense_bench.tables import tabulate
from uavsense_bench.trial import Trial
from uavsense_env.drawing.page import fill_template, page_html
from uavsense_env.drawing.saving import replay_of
from uavsense_env.drawing.style import own_style
from uavsense_env.files import PathLike, write_file
from uavsense_env.limits import whole_number

__all__ = ["write_report"]


def write_report(path: PathLike, evaluation: Evaluation, trials: Mapping[str, Trial]) -> None:
    """Write the table, charts, and a player of `trials`: each policy on the evaluation's first mission."""
    whole_number("the number of trials", len(trials), 1, len(evaluation.policies))
    replays = {name: replay_of(trial.mission, trial.flight, name) for name, trial in trials.items()}
    with own_style():
        finishing, difference = finishing_chart(evaluation), difference_chart(evaluation)
        charts = {"finishing": _address(finishing), "difference": difference and _address(difference)}
    lead = fill_template(__name__, "report.html", evaluation=evaluation, table=tabulate(evaluation), **charts)
    write_file(path, page_html(replays, title="Policies compared", lead=lead))


def _address(figure: Figure) -> str:
    """A figure as the `src` of an image."""
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
