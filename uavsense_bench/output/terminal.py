"""Plain-text tables for a terminal or a pipe, whose cells are never cut short."""

import io
import shutil
import sys
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from uavsense_bench.output.encoding import readable
from uavsense_env.files.safe_text import printable

_GUTTER = 2
_RULE_UNDER_HEADINGS = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def format_table(header: Sequence[str], rows: Sequence[Sequence[str]], *, width: int | None = None) -> str:
    """A plain table whose cells are never cut or wrapped. A heading may have several lines.

    Columns that do not fit in `width` go on in another table below, after the first column again. The default
    is the terminal's width, and no limit in a pipe.
    """
    if width is None:
        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    header = list(map(readable, header))
    cells = [[readable(printable(cell)) for cell in row] for row in rows]
    widths = [
        max(cell_len(text) for text in (*heading.split("\n"), *(row[c] for row in cells)))
        for c, heading in enumerate(header)
    ]

    def span(columns: list[int]) -> int:
        return sum(widths[c] + _GUTTER for c in columns) - _GUTTER

    parts = [[0]]
    for c in range(1, len(header)):
        if len(parts[-1]) > 1 and span([*parts[-1], c]) > width:
            parts.append([0])
        parts[-1].append(c)
    return "\n\n".join(
        _render([header[c] for c in part], [[row[c] for c in part] for row in cells], span(part))
        for part in parts
    )


def _render(header: list[str], rows: list[list[str]], width: int) -> str:
    table = Table(box=_RULE_UNDER_HEADINGS, show_edge=False, pad_edge=False, padding=(0, 0, 0, _GUTTER - 1))
    for c, heading in enumerate(header):
        table.add_column(Text(heading), justify="right" if c else "left", no_wrap=True)
    for row in rows:
        table.add_row(*map(Text, row))
    text = io.StringIO()
    Console(file=text, width=width + _GUTTER, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
