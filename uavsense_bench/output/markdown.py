"""Markdown tables, which are rewritten between marks in a page so that the prose round them stays."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from uavsense_env.errors import InputError
from uavsense_env.files import read_text, write_file

_UNMEASURED = "Not measured yet."


def write_page(page: Path, tables: Mapping[str, str]) -> None:
    """Put each table between its marks. One whose marks the page lacks is added at the end."""
    text = read_text(page) if page.exists() else "# Results\n"
    for name, table in tables.items():
        start, end = f"<!-- table: {name} -->", "<!-- end of table -->"
        if start not in text:
            text += f"\n## {name}\n\n{start}\n{end}\n"
        before, _, rest = text.partition(start)
        old, closed, after = rest.partition(end)
        if not closed or "<!-- table: " in old:
            raise InputError(f"{page}: the mark {start} has no {end} after it")
        text = f"{before}{start}\n\n{table}\n\n{end}{after}"
    write_file(page, text)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]], labels: int = 1) -> str:
    """The first `labels` columns are aligned left, and the rest right."""
    if not rows:
        return _UNMEASURED
    rule = ["---" if c < labels else "---:" for c in range(len(header))]
    # No-break spaces keep a mean with its interval. A star is escaped, or Markdown would read it as emphasis.
    lines = ("| " + " | ".join(row) + " |" for row in (header, rule, *rows))
    return "\n".join(lines).replace(" ± ", "\u00a0±\u00a0").replace("*", r"\*")
