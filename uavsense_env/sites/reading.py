"""A table of sites, read without guessing at anything that would change it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from uavsense_env.errors import InputError, shown, unknown_name
from uavsense_env.files import PathLike
from uavsense_env.files.decoding import NOTES, Text, load_text
from uavsense_env.geo.attributes import STORED_NUMBER, unit_m
from uavsense_env.geo.map_files import counted
from uavsense_env.limits import MAX_NAME_LENGTH, MAX_TABLE_BYTES, MAX_TASKS, MAX_WEIGHT
from uavsense_env.model.mission import MAX_DATA_MBIT, MIN_DATA_MBIT
from uavsense_env.sites import units
from uavsense_env.sites.header import (
    GEOGRAPHIC,
    IF_ANY,
    METRIC,
    OPTIONAL,
    POSITION,
    ROLES,
    WEIGHT,
    HeaderColumn,
    find_columns,
    names_weights,
    unread,
)
from uavsense_env.sites.numbers import MARKS, Readings, read_cell
from uavsense_env.sites.points import north_and_east
from uavsense_env.sites.table import HeaderError, Row, RowError, TextTable, split_table
from uavsense_env.sites.unit_checks import check_bare_numbers, states_unit

_USUAL_MARK = {",": ".", ";": ","}  # for each delimiter
_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean")
_MAX_COMMENTS = 1000  # in which to look for units
_BASE_STATION = re.compile(r"(the )?(bs|base[-_ ]?station)", re.IGNORECASE)
_RULE = re.compile(
    r":?[-=]{3,}:?|-|```|"
)  # A row of these underlines a header, or fences a table in Markdown.


class Site(NamedTuple):
    """One place to sense, as a file gives it."""

    row: int
    name: str | None
    place: tuple[float, float]  # x and y in metres, or latitude and longitude
    data_mbit: float | None
    cells: Sequence[str] = ()  # These are all the cells of its row, under the `headings` of its `Sites`.
    weight: float | None = None


class Sites(NamedTuple):
    """All the sites of a file, and how their coordinates are to be read."""

    sites: list[Site]
    geographic: bool
    unit_stated: bool  # whether the table says what its coordinates are in
    item: str = "row"  # what a site's `row` counts
    notes: tuple[str, ...] = ()  # for the user, once the sites have been accepted
    headings: Sequence[str] = ()

    def log_notes(self, path: PathLike) -> None:
        for note in self.notes:
            NOTES.warning("%s: %s", path, note)


def read_sites(
    path: PathLike, *, geographic: bool, chosen: Mapping[str, str], encoding: str | None, decimal: str | None
) -> Sites:
    """A file of text under the usual headings. `geographic` prefers latitude and longitude to x and y."""
    check_options(chosen, decimal)
    try:
        table = sites_in_table(load_text(path, MAX_TABLE_BYTES, encoding), geographic, chosen, decimal)
    except RowError as error:
        raise InputError(f"{path}: {error}") from None
    table.log_notes(path)
    return table


def check_options(chosen: Mapping[str, str], decimal: str | None) -> None:
    """Refuse an unknown decimal mark, or an unknown role among the chosen columns."""
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"decimal: {unknown_name('mark', decimal, MARKS)}")
    for role in chosen.keys() - ROLES:
        raise InputError(f"--column: {unknown_name('role', role, ROLES)}")


def sites_in_table(
    text: Text,
    geographic: bool,
    chosen: Mapping[str, str],
    decimal: str | None,
    on_grid: bool = False,
    most: int = MAX_TASKS,
) -> Sites:
    """With `on_grid`, a column that holds both coordinates gives x and y, and not degrees."""
    table, columns = _open(text.content, chosen, geographic)
    if on_grid and chosen.get(POSITION):
        for axis, role in zip(METRIC, ("longitude", "latitude")):
            columns[axis] = columns.pop(role)._replace(role=axis)
    rows, comments = _site_rows(table, columns, most)
    sites = sites_in_rows(rows, columns, table.delimiter, decimal)
    if (name := sites[-1].name or "").lower().rstrip(":") in _TOTALS:
        raise RowError(
            sites[-1].row, f"{shown(name)} looks like a summary of the rows above; remove or rename it"
        )
    check_bare_numbers(table.header, [*table.above, *comments], rows, columns)
    if not all((site.name or "").isascii() for site in sites):
        text.rely_on_letters("pass --encoding with the right code page, or save the file as UTF-8")
    unit_stated = any(states_unit(rows, columns[role]) for role in _axes(columns))
    notes = tuple(table_notes(sites, table.header.cells, columns, chosen, "row"))
    return Sites(sites, "x" not in columns, unit_stated, "row", notes, table.header.cells)


def table_notes(
    sites: list[Site],
    headings: list[str],
    columns: Mapping[str, HeaderColumn],
    chosen: Mapping[str, str],
    item: str,
) -> Iterator[str]:
    """What was passed over or filled in, and may not be what the user meant."""
    if mast := next((site for site in sites if _BASE_STATION.fullmatch(site.name or "")), None):
        yield (
            f"{item} {mast.row}: {shown(mast.name)} became a task like the others; "
            "the BS itself is at x = y = 0, or --base-station"
        )
    for role, field in zip(OPTIONAL, ("data_mbit", "weight")):
        if role in columns and (blank := [site.row for site in sites if getattr(site, field) is None]):
            used = f"so the scenario's {field} is used ({counted(len(blank), item)} in all)"
            yield f"{item} {blank[0]}: the {role} is empty, {used}"
    others = unread(headings, columns)
    for heading in filter(names_weights, others) if WEIGHT not in chosen else ():
        yield f"{shown(heading)} was not read, as sites have weights only under --objective age"
    sought = {"size": "size" not in chosen, WEIGHT: chosen.get(WEIGHT) == IF_ANY}
    others = [heading for heading in others if not names_weights(heading)]
    if others and (missing := [role for role in OPTIONAL if sought[role] and role not in columns]):
        listed = ", ".join(map(shown, others[:10]))
        flags = " or ".join(f"--column {role}=HEADING" for role in missing)
        yield f"columns not read: {listed}; if one holds the {'s or '.join(missing)}s, pass {flags}"


def _open(
    text: str, chosen: Mapping[str, str], geographic: bool
) -> tuple[TextTable, dict[str, HeaderColumn]]:
    table = split_table(text, chosen)
    try:
        columns = find_columns(table.header.cells, chosen, geographic)
    except ValueError as error:
        raise HeaderError(table.header.number, error) from None
    for row in table.above:
        if not _is_marked(row) and _has_place(row, columns):
            raise RowError(row.number, f"a site stands above the header, which is row {table.header.number}")
    return table, columns


def _has_place(row: Row, columns: Mapping[str, HeaderColumn]) -> bool:
    try:
        return all(_readings(row, columns, role) for role in _axes(columns))
    except ValueError:
        return False


def _axes(columns: Mapping[str, HeaderColumn]) -> tuple[str, str]:
    return METRIC if "x" in columns else GEOGRAPHIC


def _site_rows(table: TextTable, columns: dict[str, HeaderColumn], most: int) -> tuple[list[Row], list[Row]]:
    """The rows that are sites, and the comments. A row of units under the header is taken into `columns`."""
    sites: list[Row] = []
    comments: list[Row] = []
    widths = set()
    for row in table.rows:
        has_digits = any(re.search(r"\d", row.cell(columns[role])) for role in _axes(columns))
        if row.cells == table.header.cells or all(map(_RULE.fullmatch, row.cells)):
            continue
        if _is_marked(row) and not has_digits:
            if len(comments) < _MAX_COMMENTS:
                comments.append(row)
        elif sites or has_digits or not _take_units(row, columns, table.header.cells):
            if len(sites) == most:
                raise RowError(row.number, f"there are too many sites; the limit is {most:,}")
            widths.add(len(row.cells))
            _check_width(row, table, columns, even=len(widths) == 1)
            sites.append(row)
    if not sites:
        raise RowError(table.header.number, "there are no sites under the header")
    _check_marked(sites, columns)
    return sites, comments


def _check_marked(sites: list[Row], columns: Mapping[str, HeaderColumn]) -> None:
    """A site may have been commented out, unless # numbers it, as in "#3", or begins every site."""
    marked = list(filter(_is_marked, sites))
    for row in marked if len(marked) < len(sites) else ():
        if not re.match(r"# ?\d", row.cell(columns.get("name"))):
            raise RowError(
                row.number, "it begins with #, but has numbers as a site does; remove it, or the #"
            )


def _is_marked(row: Row) -> bool:
    return row.cells[0].startswith("#")


def _take_units(row: Row, columns: dict[str, HeaderColumn], headings: list[str]) -> bool:
    stated = {role: row.cell(column).strip("()[]-–") for role, column in columns.items() if role != "name"}
    try:
        scales = {role: units.scale(role, unit) for role, unit in stated.items() if unit}
    except ValueError:
        return False
    lengths = {k: unit for k, cell in enumerate(row.cells) if unit_m(unit := cell.strip("()[]"))}
    if not (scales or lengths) or any(
        columns[role].scale not in (None, scale) for role, scale in scales.items()
    ):
        return False
    others = lengths.keys() - {
        column.place for column in columns.values()
    }  # A mast's height may be among them.
    headings[:] = [
        f"{heading} ({lengths[k]})" if k in others else heading for k, heading in enumerate(headings)
    ]
    columns.update({role: columns[role]._replace(scale=scale) for role, scale in scales.items()})
    return True


def _check_width(row: Row, table: TextTable, columns: Mapping[str, HeaderColumn], even: bool) -> None:
    """A cell too many or too few shifts the others, so only empty cells past the header are let be."""
    headings, cells = table.header.cells, row.cells
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    needed = width if table.delimiter == " " else max(column.place for column in columns.values()) + 1
    ends_in_place = any(columns[role].place == width - 1 for role in _axes(columns))
    stray_comma = table.delimiter == "," and len(cells) > len(headings) and not even and not ends_in_place
    if len(cells) < needed:
        advice = "is one missing, or the file cut off? Keep the delimiters of empty cells"
    elif any(cells[width:]) or stray_comma:
        advice = f"put quotes around a name or a number that holds {shown(table.delimiter)}"
    else:
        return
    raise RowError(row.number, f"the header has {width} cells and this row has {len(cells)}; {advice}")


def sites_in_rows(
    rows: list[Row], columns: Mapping[str, HeaderColumn], delimiter: str, decimal: str | None
) -> list[Site]:
    """The site in each row. Without `decimal`, the table's other numbers settle the decimal mark."""
    mark, numeric = MARKS.get(decimal or ""), [role for role in columns if role != "name"]
    readings = [
        {
            role: _readings(row, columns, role)
            for role in numeric
            if role not in OPTIONAL or row.cell(columns[role])
        }
        for row in rows
    ]
    shown_marks = {next(iter(values)) for cells in readings for values in cells.values() if len(values) == 1}
    sites = []
    for row, cells in zip(rows, readings):
        numbers = {}
        for role, values in cells.items():
            try:
                numbers[role] = _settle(values, mark, shown_marks, delimiter)
            except ValueError as error:
                raise RowError(row.number, f"{role}: {shown(row.cell(columns[role]))} {error}") from None
        name = row.cell(columns.get("name")).replace("\u00a0", " ").removesuffix(STORED_NUMBER)
        first, second = (numbers[role] for role in _axes(columns))
        sites.append(
            Site(
                row.number, name or None, (first, second), numbers.get("size"), row.cells, numbers.get(WEIGHT)
            )
        )
        _check_site(sites[-1])
    return sites


def _readings(row: Row, columns: Mapping[str, HeaderColumn], role: str) -> Readings:
    column, (first, second) = columns[role], _axes(columns)
    cell, in_one_cell = (
        row.cell(column),
        role not in OPTIONAL and columns[first].place == columns[second].place,
    )
    try:
        if in_one_cell:
            cell = north_and_east(cell, column.heading)[role in ("longitude", "x")]
        return read_cell(cell, column)
    except ValueError as error:
        remedy = f"; to read no {role}s from {shown(column.heading)}, pass --column {role}=" * (
            role in OPTIONAL
        )
        raise RowError(row.number, f"{column.heading if in_one_cell else role}: {error}{remedy}") from None


def _settle(values: Readings, mark: str | None, shown_marks: set[str], delimiter: str) -> float:
    """A cell's one value, by the decimal mark that the user gave, or else those that other cells show."""
    if mark:
        if mark not in values:
            raise ValueError("is not a number with the decimal mark that --decimal gives")
        return values[mark]
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if len(shown_marks) == 1:
        return values[next(iter(shown_marks))]
    # The smaller value takes the cell's own mark for a decimal one, as is safe if that suits the delimiter.
    own_mark = min(values, key=lambda mark: abs(values[mark]))
    if not shown_marks and _USUAL_MARK.get(delimiter) == own_mark:
        return values[own_mark]
    raise ValueError(f"may be {values['.']:g} or {values[',']:g}; pass --decimal point or --decimal comma")


def _check_site(site: Site) -> None:
    name = site.name or ""
    if len(name) > MAX_NAME_LENGTH:
        raise RowError(site.row, f"name: it has {len(name):,} characters; the limit is {MAX_NAME_LENGTH}")
    if site.data_mbit is not None and not MIN_DATA_MBIT <= site.data_mbit <= MAX_DATA_MBIT:
        limits = f"{MIN_DATA_MBIT:g} to {MAX_DATA_MBIT:g} Mbit"
        raise RowError(site.row, f"size: should be from {limits}, not {site.data_mbit:g}")
    if site.weight is not None and not 0 <= site.weight <= MAX_WEIGHT:
        raise RowError(site.row, f"weight: should be from 0 to {MAX_WEIGHT:g}, not {site.weight:g}")
