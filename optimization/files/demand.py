"""Demand, as a list of OD pairs or a square matrix, and which pairs the lines connect."""

import logging
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require, some
from lineshift.tables import Source, open_table, plain_id
from lineshift.tables.numerals import parse_numbers
from lineshift.tables.sheets import NoHeaderError, open_sheet
from optimization.files.pairs import END_ALIASES, distinct_pairs, stop_pairs

log = logging.getLogger(__name__)

_OTHER_PERIOD = re.compile(
    r"(per |/ ?|\ba )(week)?(day|week|month|year)|daily|weekly|monthly|yearly|annual"
)
_MOST_TRIPS = 1e9
_ALIASES = END_ALIASES | {"demand": ("trips", "passengers")}


class Demand(NamedTuple):
    """The OD pairs that have trips between two different stops, sorted."""

    source: str  # for messages
    pairs: np.ndarray  # rows of (origin, destination) stop numbers
    trips: np.ndarray  # an hour


def read_demand(source: Source, index: dict[str, int]) -> Demand:
    """Trips from a list or from a square matrix. `index` gives each stop id's number."""
    try:
        table = open_table(source, "demand", ["from", "to", "demand"], [], _ALIASES)
    except NoHeaderError:
        if isinstance(source, pd.DataFrame):
            raise
        name = str(source)
        pairs, trips = _read_matrix(source, index)
    else:
        heading = table.headings["demand"]
        require(
            not _OTHER_PERIOD.search(heading.lower()),
            f"{table.source}: the column is headed {heading!r}, but demand must be in trips an "
            "hour; convert it, and head the column demand",
        )
        name, pairs, trips = table.source, stop_pairs(table, index), table.numbers("demand")
        table.check(
            (trips >= 0) & (trips < _MOST_TRIPS), "demand", "it must be from 0 to a billion"
        )
        if (again := pd.DataFrame(pairs).duplicated().to_numpy()).any():
            raise table.error(
                int(np.argmax(again)), "this OD pair is listed before; add the rows up, or keep one"
            )
    if (inside := (trips > 1e-9) & (pairs[:, 0] == pairs[:, 1])).any():
        ids = {number: stop for stop, number in index.items()}
        log.warning(
            "%s: %d OD pairs (%g trips) end where they start, and are left out: stop %s",
            name,
            inside.sum(),
            trips[inside].sum(),
            some(ids[stop] for stop in pairs[inside, 0]),
        )
    wanted = np.flatnonzero((trips > 1e-9) & (pairs[:, 0] != pairs[:, 1]))
    wanted = wanted[distinct_pairs(pairs[wanted]).first_rows]
    return Demand(name, pairs[wanted], trips[wanted])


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
