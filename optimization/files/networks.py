"""Network folders and link-time files."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from lineshift.errors import InputError, require
from lineshift.resources import bundled
from lineshift.storage import read_json, stored_fields
from lineshift.tables import Source, Table, open_table, plain_id
from lineshift.tables.numerals import parse_numbers
from lineshift.tables.sheets import NoHeaderError, column_key, open_sheet
from optimization.files.lines import read_lines
from optimization.model.network import Network, Stop
from optimization.model.plan import Plan

log = logging.getLogger(__name__)

Times: TypeAlias = Source | np.ndarray | None

_MOST_MINUTES = 1e6
_MOST_TRIPS = 1e9
_ENDS = {
    "from": ("from_stop", "from_stop_id", "origin"),
    "to": ("to_stop", "to_stop_id", "destination"),
}
_ALIASES = _ENDS | {
    "id": ("stop_id", "stop", "node"),
    "name": ("stop_name",),
    "lat": ("latitude", "stop_lat"),
    "lon": ("longitude", "lng", "stop_lon"),
    "travel_time": ("time", "minutes"),
    "demand": ("trips", "passengers"),
}


def network_folder(name: str | Path) -> Path:
    """A bundled name wins over a folder of that name; `./mandl` means the folder."""
    if name == "mandl":
        return bundled("data") / "mandl"
    require(Path(name).is_dir(), f"network={name}: no such folder (the bundled network is mandl)")
    return Path(name)


def load_network(
    name: str | Path = "mandl", original: Source | None = None, fleet: int | None = None
) -> Network:
    """Read a network folder. `original` names another lines file, in the working folder or in the network's."""
    folder = network_folder(name)
    if isinstance(original, str) and not Path(original).exists() and (folder / original).exists():
        original = folder / original
    with stored_fields(path := folder / "network.json"):
        about = read_json(path) if path.exists() else {}
        notes, dwell = tuple(map(str, about.get("notes", ()))), float(about.get("dwell", 1))
    require(0 <= dwell <= 1e4, f"{path}: dwell must be from 0 to 10000 minutes")
    tables = _file(folder, "stops", "nodes"), _file(folder, "links"), _file(folder, "demand")
    network = build_network(
        *tables, _file(folder, "lines") if original is None else original, fleet, dwell
    )
    return replace(network, name=folder.resolve().name, notes=notes)


def _file(folder: Path, *names: str) -> Path:
    """`links.csv`, else a workbook or a benchmark collection's `*_links.txt`."""
    files = sorted(
        path
        for path in folder.iterdir()
        if path.suffix.lower() in (".csv", ".xlsx", ".tsv", ".txt")
    )
    exact = [path for path in files if path.stem.lower() in names]
    found = exact or [
        path
        for path in files
        if path.suffix == ".txt" and path.stem.lower().rpartition("_")[2] in names
    ]
    require(found, f"{folder / names[0]}.csv: no such file")
    require(
        len(found) == 1, f"{folder}: both {found[0].name} and {found[-1].name} are here; keep one"
    )
    return found[0]


def build_network(
    stops: Source,
    links: Source,
    demand: Source,
    lines: Source,
    fleet: int | None = None,
    dwell: float = 1.0,
) -> Network:
    """A network from four files or DataFrames."""
    places, geographic = _read_stops(stops)
    index = {stop.id: number for number, stop in enumerate(places)}
    ends, minutes, unverified, _ = _read_links(_links_table(links), index)
    network = Network(
        places, ends, minutes, unverified, ends[:0], minutes[:0], Plan(()), geographic, dwell
    )
    network = replace(network, original=read_lines(network, lines, fleet))
    source, pairs, trips = read_demand(demand, index)
    driven = ends[[link for line in network.original for link in network.line_links(line)]]
    served = connected_pairs(driven, len(places), pairs)
    require(served.any(), f"{source}: it has no demand that the lines can carry")
    if not served.all():
        lost = trips[~served].sum()
        log.warning(
            "%d OD pairs (%g trips) cannot be served by the original plan and are left out",
            (~served).sum(),
            lost,
        )
    return replace(network, pairs=pairs[served], demand=trips[served])


def _read_stops(source: Source) -> tuple[tuple[Stop, ...], bool]:
    table = open_table(
        source, "stops", ["id"], ["name", "lat", "lon", "x", "y", "terminal"], _ALIASES
    )
    require(len(table), f"{table.source}: it lists no stops")
    ids = table.ids("id")
    table.check(~pd.Index(ids).duplicated(), "id", "that stop is listed before")
    table.check(
        np.array(["|" not in stop for stop in ids]),
        "id",
        "| joins stops in lines.csv and cannot be in an id",
    )
    geographic = "lat" in table and "lon" in table
    x, y = (
        table.numbers(column, blank=np.nan)
        for column in (("lon", "lat") if geographic else ("x", "y"))
    )
    # Some benchmark collections keep grid positions under lat and lon.
    geographic = geographic and not ((np.abs(y) > 90) | (np.abs(x) > 180)).any()
    points = [
        (None, None) if np.isnan(a + b) else (a, b)
        for a, b in zip(x.tolist(), y.tolist(), strict=True)
    ]
    columns = zip(
        ids, table.text("name"), points, table.flags("terminal", True).tolist(), strict=True
    )
    return tuple(
        Stop(stop, name, x, y, terminal) for stop, name, (x, y), terminal in columns
    ), geographic


def stop_pairs(table: Table, index: dict[str, int]) -> np.ndarray:
    """The `from` and `to` columns as stop numbers."""
    columns = []
    for column in ("from", "to"):
        columns.append(
            np.array([index.get(stop, -1) for stop in table.ids(column)], dtype=np.int32)
        )
        table.check(columns[-1] >= 0, column, "that stop is unknown")
    return np.column_stack(columns)


def _links_table(source: Source) -> Table:
    table = open_table(
        source, "links", ["from", "to", "travel_time"], ["oneway", "verified"], _ALIASES
    )
    unit = column_key(
        table.headings["travel_time"].partition("(")[2]
        or table.headings["travel_time"].partition("[")[2]
    )
    require(
        unit not in ("s", "sec", "secs", "seconds", "h", "hr", "hours"),
        f"{table.source}: the column is headed {table.headings['travel_time']!r}, but times must be in minutes",
    )
    return table


def _read_links(
    table: Table, index: dict[str, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The sorted directed links, their times, which are unverified, and the table row that each comes from."""
    ends, minutes = stop_pairs(table, index), table.numbers("travel_time")
    table.check(minutes > 0, "travel_time", "it must be positive")
    table.check(minutes < _MOST_MINUTES, "travel_time", "that is too long for minutes")
    table.check(ends[:, 0] != ends[:, 1], "to", "a link cannot end where it starts")
    _refuse_conflicts(table, ends, minutes, "times")
    both_ways = np.flatnonzero(~table.flags("oneway", False))
    rows = np.concatenate([np.arange(len(table)), both_ways])
    ends = np.concatenate([ends, ends[both_ways, ::-1]])
    first = _firsts(ends)[0]
    return (
        ends[first],
        minutes[rows[first]],
        ~table.flags("verified", True)[rows[first]],
        rows[first],
    )


def _firsts(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct pair first stands, in sorted order, and each row's place in that order."""
    return np.unique(
        pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1], return_index=True, return_inverse=True
    )[1:]


def _refuse_conflicts(table: Table, pairs: np.ndarray, values: np.ndarray, what: str) -> None:
    first, place = _firsts(pairs)
    if (differs := values[first[place]] != values).any():
        row = int(np.argmax(differs))
        earlier = int(first[place[row]])
        raise table.error(
            row,
            f"{table.ids('from')[row]} to {table.ids('to')[row]} has two different {what}, {values[row]:g} here "
            f"and {values[earlier]:g} in row {table.rows[earlier]}; keep one",
        )


def link_times(network: Network, times: Times = None) -> np.ndarray:
    """Times in the order of `network.links`, from a file or DataFrame that may list only the links that differ."""
    if times is None:
        return network.nominal
    if isinstance(times, np.ndarray):
        require(
            times.shape == network.nominal.shape,
            f"expected {len(network.links)} link times, one per direction",
        )
        require(
            ((times > 0) & (times < _MOST_MINUTES)).all(),
            "every link time must be a positive number of minutes",
        )
        return np.ascontiguousarray(times, dtype=np.float64)
    table = _links_table(times)
    known = [
        hop in network.link_index for hop in zip(table.ids("from"), table.ids("to"), strict=True)
    ]
    ends, minutes, _, _ = _read_links(table, network.index)
    table.check(
        np.array(known, dtype=bool),
        "to",
        "the network has no link there from this row's first stop",
    )
    links = np.array(
        [network.link_index.get((network.stops[a].id, network.stops[b].id), -1) for a, b in ends],
        int,
    )
    result = network.nominal.copy()
    result[links[links >= 0]] = minutes[links >= 0]
    if (
        len(links) >= 10
        and (ratio := np.median(minutes[links >= 0] / network.nominal[links[links >= 0]])) > 20
    ):
        raise InputError(
            f"{table.source}: its times are about {ratio:.0f} times the nominal ones; give them in minutes"
        )
    return result


def read_demand(source: Source, index: dict[str, int]) -> tuple[str, np.ndarray, np.ndarray]:
    """The source's name, and its OD pairs with their trips, from a list or from a square matrix."""
    try:
        table = open_table(source, "demand", ["from", "to", "demand"], [], _ALIASES)
    except NoHeaderError:
        if isinstance(source, pd.DataFrame):
            raise
        name, (pairs, trips) = str(source), _read_matrix(source, index)
    else:
        name, pairs, trips = table.source, stop_pairs(table, index), table.numbers("demand")
        table.check(
            (trips >= 0) & (trips < _MOST_TRIPS), "demand", "it must be from 0 to a billion"
        )
        if (again := pd.DataFrame(pairs).duplicated().to_numpy()).any():
            raise table.error(
                int(np.argmax(again)), "this OD pair is listed before; add the rows up, or keep one"
            )
    wanted = np.flatnonzero((trips > 1e-9) & (pairs[:, 0] != pairs[:, 1]))
    wanted = wanted[_firsts(pairs[wanted])[0]]
    return name, pairs[wanted], trips[wanted]


def _read_matrix(path: str | Path, index: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Origins down the first column and destinations along the header; or no labels, in the order of the stops."""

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
        origins, destinations = (
            [plain_id(cells[0]) for _, cells in rows],
            [plain_id(sheet.header[c]) for c in columns],
        )

    def place(cell: int) -> str:
        return (
            f"{path}, row {rows[cell // len(columns)][0]}, stop {destinations[cell % len(columns)]}"
        )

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
    strong, weak = (
        csgraph.connected_components(graph, connection=kind)[1][pairs]
        for kind in ("strong", "weak")
    )
    served = strong[:, 0] == strong[:, 1]
    doubtful = np.flatnonzero(~served & (weak[:, 0] == weak[:, 1]))
    for rows in pd.Series(doubtful).groupby(strong[doubtful, 0]).indices.values():
        reached = csgraph.breadth_first_order(
            graph, pairs[doubtful[rows[0]], 0], return_predecessors=False
        )
        served[doubtful[rows]] = np.isin(pairs[doubtful[rows], 1], reached)
    return served
