"""A network folder, its stops, and the network that its four tables make."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from lineshift.errors import require, some
from lineshift.files.storage import read_json, stored_fields
from lineshift.files.switching import finish_switches
from lineshift.files.tables import Source, open_table
from lineshift.resources import bundled
from lineshift.transit.network.demand_table import (
    ESTIMATED,
    connected_pairs,
    demand_notes,
    read_demand,
)
from lineshift.transit.network.hourly_demand import HourlyDemand
from lineshift.transit.network.line_table import read_lines
from lineshift.transit.network.link_table import read_links
from lineshift.transit.network.network import RIDERS, Network, Stop
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.street_files import STREETS_FILE, read_streets

log = logging.getLogger(__name__)

_OBSERVED_DEMAND = "Demand holds rides"  # opens the note that observed demand brings to an import
POSITION_ALIASES = {"lat": ("latitude", "stop_lat"), "lon": ("longitude", "lng", "stop_lon")}
_ALIASES = POSITION_ALIASES | {"id": ("stop_id", "stop", "node"), "name": ("stop_name",)}


def network_folder(name: str | Path) -> Path:
    """The name `mandl` wins over a folder of that name; `./mandl` means the folder.

    A folder named `town` wins over the bundled town, since users could have one before it came.
    """
    if name == "mandl" or (name == "town" and not Path(name).is_dir()):
        return bundled("data") / str(name)
    require(
        Path(name).is_dir(),
        f"network={name}: no such folder (the bundled networks are mandl and town)",
    )
    finish_switches(Path(name))
    return Path(name)


def is_network(folder: Path) -> bool:
    """Whether the folder holds a table of links, as a network's does."""
    return any(path.stem.lower().rpartition("_")[2] == "links" for path in folder.iterdir())


def load_network(
    name: str | Path = "mandl",
    original: Source | None = None,
    fleet: int | None = None,
    demand: Source | None = None,
) -> Network:
    """Read a folder of stops, links, demand and lines.

    Args:
        name: The folder, or `mandl` or `town` for a bundled network.
        original: Lines to use instead of the folder's lines.csv: a DataFrame, or a file in the
            working folder or in the network's.
        fleet: The buses to share out, if the lines have no `vehicles` column.
        demand: To use instead of the folder's demand.csv: a DataFrame, a file, or a folder that
            `lineshift observe` wrote.

    Returns:
        The network, with the dwell, riders and notes of the folder's network.json if it has one.

    Raises:
        InputError: The folder or a table is missing, or a table is wrong. It names file and row.

    Example:
        >>> load_network("mandl").original.vehicles
        40
        >>> load_network("mandl", original="lines_8.csv").original.by_name["L1"].vehicles
        5
    """
    folder = network_folder(name)
    if isinstance(original, str) and not Path(original).exists() and (folder / original).exists():
        original = folder / original
    with stored_fields(path := folder / "network.json"):
        about = read_json(path) if path.exists() else {}
        notes, dwell = tuple(map(str, about.get("notes", ()))), float(about.get("dwell", 1))
        riders = str(about.get("riders", "one_line"))
        walk_metres, layover = float(about.get("walk_metres", 0)), float(about.get("layover", 0))
    require(riders in RIDERS, f"{path}: riders must be {' or '.join(RIDERS)}")
    require(0 <= walk_metres <= 5000, f"{path}: walk_metres must be from 0 to 5000")
    require(0 <= layover <= 10, f"{path}: layover is a share of the running time, from 0 to 10")
    require(0 <= dwell <= 1e4, f"{path}: dwell must be from 0 to 10000 minutes")
    network = build_network(
        _file(folder, "stops", "nodes"),
        _file(folder, "links"),
        _file(folder, "demand") if demand is None else demand,
        _file(folder, "lines") if original is None else original,
        fleet,
        dwell,
    )
    if demand is not None or network.hourly:  # then it is not the demand that the import estimated
        notes = tuple(note for note in notes if not note.startswith(ESTIMATED))
    if demand is not None:
        notes = tuple(note for note in notes if not note.startswith(_OBSERVED_DEMAND))
    notes = tuple(dict.fromkeys([*notes, *network.notes])) if network.notes else notes
    network = replace(network, riders=riders, walk_metres=walk_metres, layover=layover)
    if about.get("roads"):
        network = replace(network, streets=read_streets(folder / STREETS_FILE))
    return replace(network, name=folder.resolve().name, notes=notes, folder=folder.resolve())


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
    """A network from four tables, each a file or a DataFrame.

    Args:
        stops: `id`, and optionally `name`, `lat` and `lon` (or `x` and `y`) and `terminal`.
        links: `from`, `to` and `travel_time` in minutes, and optionally `oneway` and `verified`.
        demand: `from`, `to` and `demand` in journeys an hour, and optionally `hour`, from 0 to 23.
            A file may be a square matrix instead.
        lines: The original plan, as `read_lines` takes it.
        fleet: The buses to share out, if the lines have no `vehicles` column.
        dwell: Minutes at a stop, which the link times leave out.

    Returns:
        The network. OD pairs that the lines cannot serve are left out, with a logged warning.
        With hours, its `demand` is the mean of those that have riders; see `Network.at_hour`.

    Raises:
        InputError: A table is wrong, or the lines can carry none of the demand.

    Example:
        >>> import pandas as pd
        >>> network = build_network(
        ...     pd.DataFrame({"id": ["a", "b", "c"]}),
        ...     pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"], "travel_time": [4, 6]}),
        ...     pd.DataFrame({"from": ["a"], "to": ["c"], "demand": [100]}),
        ...     pd.DataFrame({"line": ["L1"], "stops": ["a|b|c"], "vehicles": [2]}),
        ... )
        >>> network.nominal.tolist()
        [4.0, 4.0, 6.0, 6.0]
    """
    places, geographic = _read_stops(stops)
    index = {stop.id: number for number, stop in enumerate(places)}
    ends, minutes, unverified = read_links(links, index)
    if unlinked := np.setdiff1d(np.arange(len(places)), ends).tolist():  # such as a row of totals
        names = some(places[stop].id for stop in unlinked)
        log.warning("%d stops have no link, so no bus can reach them: %s", len(unlinked), names)
    # The lines are checked against the links, and the demand against the lines, so both come later.
    network = Network(
        stops=places,
        links=ends,
        nominal=minutes,
        unverified=unverified,
        pairs=ends[:0],
        demand=minutes[:0],
        original=Plan(()),
        geographic=geographic,
        dwell=dwell,
    )
    network = replace(network, original=read_lines(network, lines, fleet))
    return _with_demand(network, demand)


def _with_demand(network: Network, demand: Source) -> Network:
    """The network with the part of the demand that its original plan can carry."""
    places, original = network.stops, network.original
    source, pairs, trips, hours = read_demand(demand, network.index)
    driven = network.links[[link for line in original for link in network.line_links(line)]]
    served = connected_pairs(driven, len(places), pairs)
    require(served.any(), f"{source}: it has no demand that the lines can carry")
    if not served.all():
        lost = np.unique(pairs[~served], axis=0)
        log.warning(
            "%s: %d OD pairs (%g journeys%s) cannot be served by the original plan and are left "
            "out: %s",
            source,
            len(lost),
            trips[~served].sum(),
            "" if hours is None else " in all hours together",
            some(f"{places[a].id} to {places[b].id}" for a, b in lost.tolist()),
        )
    notes = demand_notes(demand)
    if hours is None:
        return replace(network, pairs=pairs[served], demand=trips[served], notes=notes)
    hourly = HourlyDemand(hours[served], pairs[served], trips[served])
    pairs, trips = hourly.at(None)
    notes = (*notes, hourly.note(None))
    return replace(network, pairs=pairs, demand=trips, notes=notes, hourly=hourly)


def _read_stops(source: Source) -> tuple[tuple[Stop, ...], bool]:
    """The stops, and whether their positions are longitude and latitude."""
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
    if (halved := np.isnan(x) != np.isnan(y)).any():
        log.warning(
            "%s: %d stops have only one coordinate, and get no position: %s",
            table.source,
            halved.sum(),
            some(ids[row] for row in np.flatnonzero(halved)),
        )
    points = [
        (None, None) if np.isnan(a + b) else (a, b)
        for a, b in zip(x.tolist(), y.tolist(), strict=True)
    ]
    terminals = table.flags("terminal", True).tolist()
    rows = zip(ids, table.text("name"), points, terminals, strict=True)
    stops = tuple(Stop(stop, name, x, y, terminal) for stop, name, (x, y), terminal in rows)
    return stops, geographic
