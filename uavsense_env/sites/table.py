"""From a table's text to its header and its rows of cells."""

import csv
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import NamedTuple

from uavsense_env.errors import shown
from uavsense_env.sites.header import HeaderColumn, coordinate_places

_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLE_LINES = 100  # that are not blank, above the header
_SAMPLE_ROWS = 5
_MAX_COLUMNS = 1000  # in which to look for the coordinates
_MAX_LINE = 20_000  # characters


class Row(NamedTuple):
    """One row of a table, as text."""

    number: int  # of the line on which it begins, counted from 1
    cells: list[str]

    def cell(self, column: HeaderColumn | None) -> str:
        return self.cells[column.place] if column and column.place < len(self.cells) else ""


class TextTable(NamedTuple):
    """A text split into its header, its rows and what stands above them."""

    delimiter: str
    above: list[Row]  # a title, or other remarks
    header: Row
    rows: Iterator[Row]  # those that are not blank


class _Header(NamedTuple):
    start: int  # in the text
    delimiter: str
    places: list[int]  # of the columns of coordinates


class RowError(ValueError):
    """A fault in one row of a table."""

    def __init__(self, number: int, cause: object) -> None:
        super().__init__(f"row {number}: {cause}")
        self.number, self.cause = number, cause


class HeaderError(RowError):
    """No header was found, or its columns are unclear."""


def split_table(text: str, chosen: Mapping[str, str]) -> TextTable:
    """The delimiter is the one that yields a header, unless a `sep=` line gives it."""
    top, delimiters = _top(text)
    header = _find_header(text, top, delimiters, chosen)
    if header is None:
        # The likeliest header is the first line that has several cells.
        line = max(top, key=lambda line: len(re.split("[,;\t|]", line[0], maxsplit=2)), default=None)
        raise HeaderError(
            _line_at(text, line.start()) if line else 1,
            "expected a header with columns x and y, or latitude and longitude, "
            f"not {shown(line[0] if line else text)}; add one, or give your headings as in --column x=HEADING",
        )
    above = [
        Row(
            _line_at(text, line.start()),
            [cell.strip() for cell in line[0][:_MAX_LINE].split(header.delimiter)],
        )
        for line in top
        if line.start() < header.start
    ]
    rows = _rows(text[header.start :], header.delimiter, _line_at(text, header.start))
    return TextTable(header.delimiter, above, next(rows), rows)


def possible_headers(text: str) -> Iterator[tuple[Row, list[Row]]]:
    """Each line near the top, split by each delimiter, with the first rows under it."""
    top, delimiters = _top(text)
    for delimiter in delimiters:
        lines = [Row(_line_at(text, line.start()), _cells_at(text, line.start(), delimiter)) for line in top]
        for k, line in enumerate(lines):
            under = lines[k + 1 : k + 1 + _SAMPLE_ROWS]
            if rows := [row for row in under if len(row.cells) > 1 or len(row.cells) == len(line.cells) == 1]:
                yield line, rows


def _top(text: str) -> tuple[list[re.Match[str]], tuple[str, ...]]:
    """The lines among which the header is, and the delimiters that it may have."""
    top = list(islice(re.finditer(r"^[^\w\n]*+\w.*", text, re.MULTILINE), _TITLE_LINES))
    declared = re.fullmatch(r' *"?sep ?=(.)"?[ ,;\t]*', top[0][0], re.IGNORECASE) if top else None
    return top, (declared[1],) if declared else _DELIMITERS


def _find_header(
    text: str, lines: list[re.Match[str]], delimiters: tuple[str, ...], chosen: Mapping[str, str]
) -> _Header | None:
    """A title may name both coordinates too, so the header is the last line that does before the numbers."""
    header = None
    for line in lines:
        if header:
            cells = _cells_at(text, line.start(), header.delimiter)
            numbers = sum(bool(re.search(r"\d", cell)) for k, cell in enumerate(cells) if k in header.places)
            if numbers >= min(2, len(header.places)):
                break
        for delimiter in delimiters:
            cells = _cells_at(text, line.start(), delimiter)
            if places := coordinate_places(cells, chosen):
                # In a table of one column, a comma stands between the two coordinates.
                header = _Header(line.start(), delimiter if len(cells) > 1 else "\t", places)
                break
    return header


def _cells_at(text: str, start: int, delimiter: str) -> list[str]:
    try:
        return next(_rows(text[start : start + 2 * _MAX_LINE], delimiter), Row(0, [])).cells[:_MAX_COLUMNS]
    except RowError:
        return []  # a title may hold a stray quote


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _rows(text: str, delimiter: str, first_line: int = 1) -> Iterator[Row]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for match in re.finditer(r".*\n|.+", text):
            if len(match[0]) > _MAX_LINE:
                raise RowError(number, f"the line is too long; the limit is {_MAX_LINE:,} characters")
            yield match[0]
        ended = True

    reader, number = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True), first_line
    try:
        for cells in reader:
            if ended or any(_holds_rows(cell, delimiter) for cell in cells if "\n" in cell):
                raise RowError(number, "a quotation mark is not closed; is the file cut off?")
            if any(stripped := [cell.strip().strip("\u200b\ufeff") for cell in cells]):
                yield Row(number, stripped)
            number = first_line + reader.line_num
    except csv.Error as error:
        raise RowError(number, f"{error}; is a quotation mark not closed?") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    """Whether a cell of several lines has swallowed coordinates, as happens between two stray quotes."""
    return bool(re.search(rf"\d *{re.escape(delimiter)} *[-+]?\d", cell))
