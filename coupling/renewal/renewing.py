"""From an old network and a new feed to a new network, with what was learnt on the old."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from coupling.renewal import carrying
from coupling.renewal.matching import Matching, match_stops
from forecasting import is_bus_model
from lineshift.cli.options.record import given_option
from lineshift.errors import InputError, require, some
from lineshift.files.tables.timestamps import parse_time
from lineshift.transit.avl.observed_folder import ABOUT
from lineshift.transit.importing.folder import edited_files
from lineshift.transit.importing.pipeline import import_feed
from lineshift.transit.importing.settings import ImportSettings
from lineshift.transit.network.demand_table import ESTIMATED
from lineshift.transit.network.loading import load_network
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.operations import Operations

_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_CARRIED = ("demand.csv", "sensors.csv")  # with any edits


@dataclass(frozen=True, eq=False)
class Renewal:
    """What `carry_over` made.

    Attributes:
        operations: The new network and its feed.
        starts: The day from which it holds.
        paths: For each old file or folder that was carried over, the new one.
        matching: The old stops in the new network.
        report: What was carried over, and what was not.
    """

    operations: Operations
    starts: datetime.date
    paths: dict[Path, Path]
    matching: Matching
    report: list[str]


def carry_over(
    old: Operations,
    feed: str | Path,
    out: Path,
    files: Sequence[str | Path] = (),
    demand: str | Path | None = None,
    starts: str | None = None,
    roads: str | None = None,
) -> Renewal:
    """Import the feed into `out`/network as the old one was, and rewrite the other files for it.

    `files` are models, folders of observations and tables of sensors. Nothing old is changed, and
    what cannot be carried over is reported.
    """
    network, folder = old.network, out / "network"
    assert network.folder is not None
    settings, report = _settings(old, roads)
    imported = import_feed(feed, settings)
    imported.save(folder)
    new = Operations(load_network(folder))
    matching = match_stops(old, new)
    require(
        4 * len(matching.stops) >= len(network.stops),
        f"{feed}: it has only {len(matching.stops)} of the {len(network.stops)} stops of "
        f"{network.name}, by id or by position. Is it another city's feed?",
    )
    report = [*_differences(network, new.network, matching), *report]
    own = load_network(network.folder)
    if any(note.startswith(ESTIMATED) for note in own.notes) and "demand.csv" not in edited_files(
        network.folder
    ):
        report.append("The network's demand was an estimate, and is estimated anew.")
    else:
        table, line = carrying.carried_demand(network.folder / "demand.csv", own, matching)
        notes = [note for note in imported.notes if not note.startswith(ESTIMATED)]
        replace(imported, demand=table, notes=[*dict.fromkeys([*own.notes, *notes])]).save(folder)
        report.append(f"The network's demand: {line}.")
    paths = {network.folder: folder}
    own_sensors = [path for path in [network.folder / "sensors.csv"] if path.exists()]
    for source in dict.fromkeys(
        Path(each).resolve() for each in (*own_sensors, *files, demand or "") if each
    ):
        is_demand = demand is not None and source == Path(demand).resolve()
        target = folder / source.name if source in own_sensors else _free(out, source.name)
        try:
            line = _carry(source, target, network, new.network, matching, is_demand)
        except InputError as error:
            require(not is_demand, f"the demand cannot be carried over: {error}")
            report.append(f"Not carried over: {error}.")
        else:
            paths |= {source: target} if line else {}
            report += [f"{source.name}: {line}."] if line else []
    span = new.timetable.calendar.span()
    assert span is not None
    first = parse_time("starts", starts).date() if starts else span[0]
    require(first <= span[1], f"starts={starts}: the new feed ends on {span[1]}")
    return Renewal(Operations(load_network(folder)), max(first, span[0]), paths, matching, report)


def _settings(old: Operations, roads: str | None) -> tuple[ImportSettings, list[str]]:
    """Those of the old import, as far as its folder tells, with a warning if its roads are lost."""
    network, origin = old.network, old.provenance
    assert network.folder is not None
    if network.streets and not roads:
        named = given_option(network.folder, "import_gtfs", "roads")
        places = (Path(named or "?"), network.folder / "roads.osm")
        roads = next((str(place) for place in places if place.is_file()), None)
    settings = ImportSettings(
        window=origin.window,
        merge_metres=origin.merge_metres,
        timezone=origin.timezone,
        dwell=network.dwell,  # the readings and the model leave this much out of each hop
        roads=roads,
    )
    lost = "Not carried over: the roads, since their file was not found. Give roads=FILE."
    return settings, [lost] if network.streets and not roads else []


def _carry(
    source: Path, target: Path, old: Network, new: Network, matching: Matching, is_demand: bool
) -> str:
    """Blank for what needs no rewriting, such as raw records or a model of road sensors."""
    if (source / ABOUT).exists():
        return carrying.carry_observations(source, target, old, new, matching)
    if is_demand:
        table, line = carrying.carried_demand(source, old, matching)
        carrying.write_frame(target, table)
        return line
    if is_bus_model(source):
        return carrying.carry_model(source, target, new, matching)
    if source.is_file() and source.suffix != ".npz":
        return carrying.carry_sensors(source, target, new, matching)
    return ""


def _free(out: Path, name: str) -> Path:
    """A place of that name in the folder. A table is always written as CSV."""
    stem, suffix = (Path(name).stem, ".csv") if Path(name).suffix in _TABLES else (name, "")
    places = (out / f"{stem}{f'-{n}' if n else ''}{suffix}" for n in range(100))
    return next(place for place in places if not place.exists())


def _differences(old: Network, new: Network, matching: Matching) -> Iterator[str]:
    """The stops and links that are gone, and the user's edits, which an import cannot repeat."""
    moved = len(matching.by_position)
    yield (
        f"Of {len(old.stops):,} stops, {len(matching.stops) - moved:,} are found by their ids and "
        f"{moved:,} by position."
    )
    if gone := [old.label(stop.id) for stop in old.stops if stop.id not in matching.stops]:
        yield f"Stops that are gone: {some(gone, 12)}."
    hops = [hop for hop, link in old.link_index.items() if not old.unscheduled[link]]
    if lost := [hop for hop in hops if matching.hop(hop) not in new.link_index]:
        names = (f"{old.label(start)} to {old.label(end)}" for start, end in lost)
        yield f"Links that are gone, {len(lost):,} of {len(hops):,}: {some(names, 6)}."
    assert old.folder is not None
    if edited := [name for name in edited_files(old.folder) if name not in _CARRIED]:
        yield f"Not carried over: your own edits of {some(edited)}. Make them again."
