"""A bare number is in metres or Mbit. These checks refuse one where the table hints at another unit."""

import re
from collections.abc import Iterator, Mapping

from uavsense_env.errors import shown
from uavsense_env.geo.attributes import STORED_NUMBER
from uavsense_env.sites import units
from uavsense_env.sites.header import GEOGRAPHIC, METRIC, WEIGHT, HeaderColumn
from uavsense_env.sites.numbers import unit_of
from uavsense_env.sites.table import Row, RowError

# A word where a unit would stand, or one that can hardly be anything else and follows no number.
_UNIT_IN_REMARK = re.compile(
    r"(?:\bin |\bunits?\W+|[(\[])([a-z]+)"
    r"|(?<!\d )\b(km|kilomet(?:er|re)s|ft|feet|yards|miles|[kmgt]i?b|[a-z]*bytes|[kg]bits?)\b",
    re.IGNORECASE,
)


def states_unit(rows: list[Row], column: HeaderColumn) -> bool:
    """Whether a column's heading, or any of its cells, names a unit."""
    return column.scale is not None or any(unit_of(row.cell(column)) for row in rows)


def check_bare_numbers(
    header: Row, remarks: list[Row], rows: list[Row], columns: Mapping[str, HeaderColumn]
) -> None:
    """`remarks` are the titles and the comments."""
    for role, column in columns.items():
        if role in ("name", WEIGHT, *GEOGRAPHIC) or column.scale is not None:
            continue
        bare = next((row for row in rows if row.cell(column) and not unit_of(row.cell(column))), None)
        if bare is None:
            continue
        kin = [columns[axis] for axis in METRIC] if role in METRIC else [column]
        hints = [
            f"column {shown(other.heading)} has another" for other in kin if other.scale not in (None, 1)
        ]
        mentions = _mentions(header, remarks, rows, kin)
        hints += (f"row {number} has {unit}" for number, unit in mentions if _differs(role, unit))
        if hints:
            cause = f"{shown(bare.cell(column).rstrip(STORED_NUMBER))} has no unit, while {hints[0]}"
            raise RowError(bare.number, f"{role}: {cause}; give the heading a unit, or every cell")


def _mentions(
    header: Row, remarks: list[Row], rows: list[Row], kin: list[HeaderColumn]
) -> Iterator[tuple[int, str]]:
    """What may be units, with their rows: in a remark, after other numbers, or in a column of units."""
    for row in remarks:
        yield from ((row.number, "".join(found)) for found in _UNIT_IN_REMARK.findall(" ".join(row.cells)))
    of_units = [k for k, heading in enumerate(header.cells) if re.search(r"(?i)units?\b", heading)]
    for row in rows:
        yield from ((row.number, unit) for column in kin if (unit := unit_of(row.cell(column))))
        yield from ((row.number, row.cells[k]) for k in of_units if k < len(row.cells))


def _differs(role: str, unit: str) -> bool:
    try:
        return units.scale(role, unit) != 1
    except ValueError:
        return role == "size" and units.is_data_unit(unit)
