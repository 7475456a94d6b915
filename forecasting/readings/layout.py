"""Whether a table is wide or long, and which of its columns hold times, sensors and readings."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

from forecasting.readings import headings
from forecasting.readings.options import Columns
from forecasting.readings.stamps import Stamps, find_stamps
from forecasting.readings.units import Measure, Unstated, agreed_measure
from lineshift.errors import InputError, require, some
from lineshift.files.tables.numerals import MISSING
from lineshift.files.tables.sheets import column_key

log = logging.getLogger(__name__)

_FRACTION = re.compile(r"\d*[.,]\d*[1-9]\d*")
_FEW_ROWS = 20  # enough to tell text from numbers
_FEW_COLUMNS = 20  # a table with more, and no known heading, is not searched for a column of ids


@dataclass(frozen=True)
class Layout:
    """A table's layout, as places in its header.

    Attributes:
        header: The headings.
        stamps: The columns of times, or None in a table without them.
        sensor: The columns that make up a long table's ids. Empty in a wide table.
        values: The columns of readings, of which a long table has one.
        measures: What each of those holds, by its heading and the options.
        unit: The column that states each row's unit, if there is one.
    """

    header: Sequence[str]
    stamps: Stamps | None
    sensor: list[int]
    values: list[int]
    measures: list[Measure]
    unit: int | None = None


def find_layout(
    source: str, header: Sequence[str], top: Sequence[Sequence[str]], named: Columns, asked: Measure
) -> Layout:
    """Work the layout out from the header, the first rows, and what the options state."""
    keys = [column_key(heading) for heading in header]
    sensor = _named(source, header, named.sensor, "sensor_column")
    values = _named(source, header, named.value, "value_column")
    time = _named(source, header, named.time, "time_column")
    timed = [i for i, key in enumerate(keys) if key in ("from", "to") and ":" in top[0][i]]
    sensor = sensor or _usual_sensor(keys, [*values, *time, *timed])
    stamps = find_stamps(header, top[0], time, [*sensor, *values])
    taken = [*sensor, *(stamps.columns if stamps else ())]
    values = values or _usual_value(source, header, taken, asked)
    others = [i for i in range(len(header)) if i not in taken and i not in values]
    if sensor and values:
        if stamps is None:
            raise missing_columns(source, header, "time")
        unit = next((i for i in others if keys[i] in ("unit", "units")), None)
        for index in (*sensor, *stamps.columns):
            _refuse_doubled(source, header, index)
    else:
        looked_at = top if len(others) <= _FEW_COLUMNS else top[:_FEW_ROWS]
        cells = {i: [row[i].strip() for row in looked_at] for i in others}
        candidates = [
            i
            for i in others
            if header[i] and not headings.is_no_reading(header[i]) and not _is_remark(cells[i])
        ]
        if values:  # one sensor's own file, unless another column could hold ids
            if not all(headings.is_lane(header[i]) for i in candidates):
                raise missing_columns(source, header, "sensor")
        else:
            if sensor and (named.sensor or not _all_numbered([header[i] for i in candidates])):
                raise missing_columns(source, header, "value")
            if _has_ids(header, {i: cells[i] for i in candidates}):
                raise missing_columns(source, header, "sensor", "value")
            values = _sensor_columns(source, header, cells, candidates, asked)
        if left_out := [header[i] for i in sorted({*others, *sensor} - {*values}) if header[i]]:
            log.warning(
                "%s: left out %d columns that are no sensor's readings: %s",
                source,
                len(left_out),
                some(left_out, 12),
            )
        sensor, unit = [], None
    measures = [agreed_measure(source, header[i], _headed(header[i], keys), asked) for i in values]
    return Layout(header, stamps, sensor, values, measures, unit)


def missing_columns(source: str, header: Sequence[str], *kinds: str) -> InputError:
    """The error for a long table that has no known `time`, `sensor` or `value` column."""
    return InputError(
        f"{source}: this seems to be a long table, with a row for each time and sensor, but no "
        f"{' or '.join(kinds)} column is known among {some(filter(None, header), 20)}; name it "
        f"with {' and '.join(f'the {kind}_column option' for kind in kinds)}"
    )


def is_header(cells: list[str], named: Columns) -> bool:
    """Whether the cells hold the headings of a long table's sensors and readings."""
    keys = {column_key(cell) for cell in cells}
    sensors = [column_key(named.sensor)] if named.sensor else headings.SENSORS
    if len(cells) < 3 or keys.isdisjoint(sensors):
        return False
    return column_key(named.value) in keys if named.value else bool(headings.value_columns(cells))


def _named(source: str, header: Sequence[str], name: str | None, option: str) -> list[int]:
    """The columns that an option names. A heading as it is spelt goes before a likeness."""
    if name is None:
        return []
    joined = name not in header and option != "value_column"
    places = []
    for part in name.split("+") if joined else [name]:
        found = [i for i, heading in enumerate(header) if heading == part] or [
            i for i, heading in enumerate(header) if column_key(heading) == column_key(part)
        ]
        if not found and isinstance(name, Unstated):  # a model's, and this file has other headings
            return []
        require(
            len(found) == 1,
            f"{source}: the {option} option names {part!r}, but the header has "
            f"{len(found) or 'no'} such columns: {some(filter(None, header), 20)}",
        )
        places += found
    return places


def _usual_sensor(keys: list[str], taken: list[int]) -> list[int]:
    """The column, or the two, whose headings are known to name sensors."""
    *sure, vague = ([name] for name in headings.SENSORS)  # a bare `id` may only number the rows
    for names in (*sure, *headings.SENSOR_PAIRS, vague):
        if all(name in keys and keys.index(name) not in taken for name in names):
            return [keys.index(name) for name in names]
    return []


def _usual_value(source: str, header: Sequence[str], taken: list[int], asked: Measure) -> list[int]:
    """The best column of readings: one in the unit or of the quantity asked for, if any is."""

    def misfit(index: int) -> tuple[bool, bool]:
        headed = headings.measure(header[index])
        return (
            asked.quantity is not None and headed.quantity not in (None, asked.quantity),
            asked.unit is not None and headed.unit not in (None, asked.unit),
        )

    best = sorted((i for i in headings.value_columns(header) if i not in taken), key=misfit)[:1]
    for index in best:
        _refuse_doubled(source, header, index)
    return best


def _refuse_doubled(source: str, header: Sequence[str], index: int) -> None:
    count = sum(heading.lower() == header[index].lower() for heading in header)
    require(
        count == 1 or not header[index],
        f"{source}: the header has {count} columns for {header[index]}; keep one",
    )


def _headed(heading: str, keys: list[str]) -> Measure:
    headed = Measure() if heading.isdigit() else headings.measure(heading)
    if headed == Measure("travel_time") and "dataasof" in keys:
        return Measure("travel_time", "seconds")  # New York's
    return headed


def _sensor_columns(
    source: str,
    header: Sequence[str],
    cells: dict[int, list[str]],
    candidates: list[int],
    asked: Measure,
) -> list[int]:
    """A wide table's columns of readings. Of speeds and times side by side, one kind is read."""
    for index, column in cells.items():
        require(
            header[index] or index == 0 or not any(column) or _is_text(column),
            f"{source}: column {index + 1} has readings, but no sensor id above it",
        )
    keep = [i for i in candidates if not _is_text(cells[i])]
    require(
        keep,
        f"{source}: it has no column of speeds or travel times among "
        f"{some(filter(None, header), 20)}; name one with the value_column option",
    )
    stated = {i: headings.measure(header[i]).quantity for i in keep if not header[i].isdigit()}
    kinds = list(stated.values())
    # A few columns of times, such as a corridor's total, do not make times of the others.
    if "travel_time" in kinds and ("speed" in kinds or kinds.count("travel_time") < len(keep) / 2):
        return [i for i in keep if stated.get(i) in (None, asked.quantity or "speed")]
    return keep


def _all_numbered(names: list[str]) -> bool:
    return len(names) > 1 and all(re.search(r"\d", name) for name in names)


def _has_ids(header: Sequence[str], cells: dict[int, list[str]]) -> bool:
    """Whether a table with unknown headings has a column of ids, by its name or its cycle."""
    if not 1 < len(cells) <= _FEW_COLUMNS or _all_numbered([header[i] for i in cells]):
        return False
    whole = [i for i, column in cells.items() if not any(map(_FRACTION.fullmatch, column))]
    cycles = [i for i in whole if len(header[i]) > 2 and _cycles(cells[i])]
    return 0 < len(cycles) < len(cells) or any(headings.names_ids(header[i]) for i in whole)


def _cycles(column: list[str]) -> bool:
    """Whether the values come round in a fixed order, as a long table's ids do."""
    period = len(set(column))
    return all(column) and 1 < period <= len(column) / 3 and column[period:] == column[:-period]


def _is_text(cells: list[str]) -> bool:
    filled = (cell for cell in cells if cell.lower() not in MISSING)
    return next(filled, "")[:1].isalpha() and all(cell[0].isalpha() for cell in filled)


def _is_remark(cells: list[str]) -> bool:
    """Text that cannot tell sensors apart."""
    return _is_text(cells) and len(set(cells) - {""}) == 1
