"""Demand, as a list of OD pairs or a square matrix, and which pairs the lines connect."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require, some
from lineshift.files.storage import read_json, stored_fields
from lineshift.files.tables import Source, Table, open_table, plain_id
from lineshift.files.tables.numerals import parse_numbers
from lineshift.files.tables.sheets import NoHeaderError, open_sheet
from lineshift.transit.network.pairs import END_ALIASES, distinct_pairs, stop_pairs

log = logging.getLogger(__name__)

_OTHER_PERIOD = re.compile(
    r"(per |/ ?|\ba )(week)?(day|week|month|year)|daily|weekly|monthly|yearly|annual"
)
_MOST_TRIPS = 1e9
_ALIASES = END_ALIASES | {"demand": ("trips", "passengers"), "hour": ("hour_of_day",)}
_HOUR = re.compile(r"(?P<hour>\d\d?)(h|h00|(:00){1,2})?(\s*(?P<half>[ap])m)?", re.IGNORECASE)
_OBSERVED = "observed.json"

ESTIMATED = "Demand is estimated, not measured"  # opens the note on an import's gravity model


class Demand(NamedTuple):
    """The OD pairs that have trips between two different stops, sorted by hour and pair."""

    source: str  # for messages
    pairs: np.ndarray  # rows of (origin, destination) stop numbers
    trips: np.ndarray  # an hour
    hours: np.ndarray | None = None  # of each row, if the table has them


def demand_file(source: str | Path) -> Path:
    """The file itself, or the demand.csv in a folder of observations."""
    return Path(source) / "demand.csv" if Path(source).is_dir() else Path(source)


def demand_notes(source: Source) -> tuple[str, ...]:
    """What a folder of observations says of its demand.csv, such as that it holds rides."""
    if isinstance(source, pd.DataFrame):
        return tuple(source.attrs.get("notes", ()))
    path = demand_file(source)
    if path.name != "demand.csv" or not (about := path.with_name(_OBSERVED)).exists():
        return ()
    with stored_fields(about):
        return tuple(map(str, read_json(about).get("notes", ())))


def read_demand(source: Source, index: dict[str, int]) -> Demand:
    """Trips from a list or from a square matrix. `index` gives each stop id's number."""
    hours = None
    if not isinstance(source, pd.DataFrame):
        source = demand_file(source) if Path(source).is_dir() else source
    try:
        table = open_table(source, "demand", ["from", "to", "demand"], ["hour"], _ALIASES)
    except NoHeaderError:
        if isinstance(source, pd.DataFrame):
            raise
        name = str(source)
        pairs, trips = _read_matrix(source, index)
    else:
        heading = table.headings["demand"]
        require(
            not _OTHER_PERIOD.search(heading.lower()),
            f"{table.source}: the column is headed {heading!r}, but demand must be in journeys an "
            "hour; convert it, and head the column demand",
        )
        name, pairs, trips = table.source, stop_pairs(table, index), table.numbers("demand")
        table.check(
            (trips >= 0) & (trips < _MOST_TRIPS), "demand", "it must be from 0 to a billion"
        )
        hours = _hours(table)
        if (again := pd.DataFrame(pairs).assign(hour=hours).duplicated().to_numpy()).any():
            cause = (
                "this OD pair is listed before; add the rows up, or keep one. Rows of different "
                "hours need a column headed hour"
                if hours is None
                else "this OD pair is listed before for the same hour; add the rows up, or keep one"
            )
            raise table.error(int(np.argmax(again)), cause)
    if (inside := (trips > 1e-9) & (pairs[:, 0] == pairs[:, 1])).any():
        ids = {number: stop for stop, number in index.items()}
        log.warning(
            "%s: %d OD pairs (%g journeys) end where they start, and are left out: stop %s",
            name,
            inside.sum(),
            trips[inside].sum(),
            some(ids[stop] for stop in pairs[inside, 0]),
        )
    wanted = np.flatnonzero((trips > 1e-9) & (pairs[:, 0] != pairs[:, 1]))
    if hours is None:
        wanted = wanted[distinct_pairs(pairs[wanted]).first_rows]
        return Demand(name, pairs[wanted], trips[wanted])
    origins, destinations = pairs[wanted].T
    order = (hours[wanted].astype(np.int64) * len(index) + origins) * len(index) + destinations
    wanted = wanted[order.argsort(kind="stable")]
    return Demand(name, pairs[wanted], trips[wanted], hours[wanted])


def _hours(table: Table) -> np.ndarray | None:
    """Each row's hour. A column with one label throughout, such as "peak", names no hours."""
    if "hour" not in table:
        return None
    cells = table.text("hour")
    hour_of = {cell: _hour(cell) for cell in set(cells)}
    if list(hour_of.values()) in ([], [-1]):
        if any(hour_of):
            log.warning(
                "%s: hour is %r in every row, which is no hour from 0 to 23, so this demand holds "
                "all day",
                table.source,
                cells[0][:40],
            )
        return None
    hours = np.array([hour_of[cell] for cell in cells], dtype=np.int8)
    table.check(hours >= 0, "hour", "a whole hour from 0 to 23 is needed, such as 8 or 08:00")
    return hours


def _hour(cell: str) -> int:
    """8, 08:00, 8h or 8 am as a number, and anything else as -1."""
    if not (found := _HOUR.fullmatch(plain_id(cell))):
        return -1
    hour, half_of_day = int(found["hour"]), found["half"]
    if half_of_day:
        return hour % 12 + 12 * (half_of_day.lower() == "p") if 1 <= hour <= 12 else -1
    return hour if hour < 24 else -1


def _read_matrix(path: str | Path, index: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Origins go down and destinations across: labelled, or else in the order of the stops."""

    def labelled(header: list[str]) -> bool:
        names = [plain_id(cell) for cell in header[1:] if cell]
        return (
            len(names) >= 2
            and len(set(names)) == len(names)
            and sum(name in index for name in names) > len(names) / 2
        )

    def bare(header: list[str]) -> bool:
        return len(header) == len(index) and plain_id(header[0]) == "0"

    expected = "the columns from, to and demand, or a square matrix headed by stop ids"
    sheet = open_sheet(path, lambda header, _: bare(header) or labelled(header), expected)
    rows = list(sheet.rows)
    if bare(sheet.header):
        rows.insert(0, (rows[0][0] - 1 if rows else 1, sheet.header))
        require(
            len(rows) == len(index),
            f"{path}: a matrix without labels needs {len(index)} rows, one per stop",
        )
        origins, destinations, columns = list(index), list(index), list(range(len(index)))
    else:
        columns = [column for column, name in enumerate(sheet.header) if column and name]
        origins = [plain_id(cells[0]) for _, cells in rows]
        destinations = [plain_id(sheet.header[column]) for column in columns]

    def place(cell: int) -> str:
        row, column = divmod(cell, len(columns))
        row_number, _ = rows[row]
        return f"{path}, row {row_number}, stop {destinations[column]}"

    for stop in (*destinations, *origins):
        require(stop in index, f"{path}: the matrix names stop {stop!r}, which is unknown")
    require(
        sorted(origins) == sorted(destinations),
        f"{path}: the matrix's rows and columns must name the same stops",
    )
    trips = np.nan_to_num(
        parse_numbers([cells[c] for _, cells in rows for c in columns], sheet.delimiter, place)
    )
    if (wrong := (trips < 0) | (trips >= _MOST_TRIPS)).any():
        raise InputError(f"{place(int(np.argmax(wrong)))}: demand must be from 0 to a billion")
    ends = np.meshgrid(
        [index[stop] for stop in origins], [index[stop] for stop in destinations], indexing="ij"
    )
    return np.column_stack([end.ravel() for end in ends]).astype(np.int32), trips


def connected_pairs(driven: np.ndarray, stops: int, pairs: np.ndarray) -> np.ndarray:
    """Which OD pairs the driven links connect."""
    from scipy.sparse import csgraph, csr_array

    graph = csr_array((np.ones(len(driven)), tuple(driven.T)), shape=(stops, stops))
    _, strong_component = csgraph.connected_components(graph, connection="strong")
    _, weak_component = csgraph.connected_components(graph, connection="weak")
    strong, weak = strong_component[pairs], weak_component[pairs]
    served = strong[:, 0] == strong[:, 1]
    doubtful = np.flatnonzero(~served & (weak[:, 0] == weak[:, 1]))
    # Origins in one strong component reach the same stops, so one search serves them all.
    for rows in pd.Series(doubtful).groupby(strong[doubtful, 0]).indices.values():
        reached = csgraph.breadth_first_order(
            graph, pairs[doubtful[rows[0]], 0], return_predecessors=False
        )
        served[doubtful[rows]] = np.isin(pairs[doubtful[rows], 1], reached)
    return served
