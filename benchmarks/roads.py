"""Porto Alegre with its roads: the import, a region ten times the size, and a closed avenue.

Name a table to run only that: python -m benchmarks.roads closure
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium

from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row
from optimization import (
    Budget,
    ImportSettings,
    Rules,
    Settings,
    closed_links,
    dispatch_buses,
    import_feed,
    load_network,
)
from optimization.gtfs.feed import Feed
from optimization.model.geometry import metres
from optimization.model.plan import Hop

SLOT, WINDOW = "2019-05-13T13:00", "12:00-14:00"
# The corridor in the middle of the first has a name of its own.
AVENUES = (
    ("Avenida Osvaldo Aranha", "Corredor de Transporte Coletivo Osvaldo Aranha"),
    ("Avenida Assis Brasil",),
)
COPIES = 10
_ID_STEP = 10**11  # above every id of OpenStreetMap


class Run(NamedTuple):
    """An import in a process of its own."""

    seconds: float
    gigabytes: float
    account: list[str]
    lengths: dict[Hop, float]  # of the scheduled links that are on roads


def import_city(feed: Path, roads: Path | None, folder: Path) -> Run:
    """With demand from the table of people and jobs."""
    settings = ImportSettings(
        date=SLOT[:10],
        window=WINDOW,
        population=str(real("porto-alegre", "population.csv")),
        roads=roads and str(roads),
    )
    began = time.perf_counter()
    imported = import_feed(feed, settings)
    imported.save(folder)
    seconds, gigabytes = time.perf_counter() - began, peak_gigabytes()
    paths = imported.roads.streets.path_of if imported.roads else {}
    lengths = {
        hop: float(metres(path.points[:-1], path.points[1:]).sum())
        for hop, path in paths.items()
        if path.scheduled and path.on_roads
    }
    return Run(seconds, gigabytes, imported.account, lengths)


def write_region(city: Path, region: Path) -> None:
    """The city, and nine copies of it further and further to the west."""
    with osmium.SimpleWriter(region) as writer:
        for kind in (osmium.osm.NODE, osmium.osm.WAY):
            for copy in range(COPIES):
                shift = copy * _ID_STEP
                for each in osmium.FileProcessor(city, kind):
                    if each.is_node():
                        own = {"location": (each.lon - 0.4 * copy, each.lat)}
                    else:
                        own = {"nodes": [node.ref + shift for node in each.nodes]}
                    writer.add(each.replace(id=each.id + shift, **own))


def imports(folder: Path) -> None:
    """Time and memory; and how near links found without the shapes come to those with them."""
    feed, roads = real("porto-alegre", "gtfs.zip"), real("porto-alegre", "roads.osm.pbf")
    write_region(roads, region := folder / "region.osm.pbf")
    bare = Feed.open(feed)
    del bare.files["shapes.txt"]
    bare.save(folder / "bare.zip")
    header("Import", "Roads, MB", "Seconds", "Peak GB")
    runs = {}
    for name, own_feed, own_roads in (
        ("without roads", feed, None),
        ("with roads", feed, roads),
        ("a region ten times the size", feed, region),
        ("the feed without its shapes", folder / "bare.zip", roads),
    ):
        run = runs[name] = in_new_process(import_city, own_feed, own_roads, folder / name)
        size = f"{own_roads.stat().st_size / 1e6:.1f}" if own_roads else ""
        row(name, size, f"{run.seconds:.0f}", f"{run.gigabytes:.2f}")
    print("", *runs["with roads"].account[-6:], sep="\n")
    shaped, unshaped = runs["with roads"].lengths, runs["the feed without its shapes"].lengths
    near = [abs(unshaped.get(hop, np.inf) - true) <= 0.1 * true for hop, true in shaped.items()]
    print(f"Without shapes, {np.mean(near):.1%} of those links come within 10% of that length.\n")


def closure(folder: Path) -> None:
    """Without roads, the same scheduled links are closed by their stops."""
    feed, roads = real("porto-alegre", "gtfs.zip"), real("porto-alegre", "roads.osm.pbf")
    for name, own_roads in (("with roads", roads), ("without roads", None)):
        if not (folder / name).exists():
            import_city(feed, own_roads, folder / name)
    header(
        "Closed",
        "Network",
        "Seconds",
        "Trips: whole, cut short, cancelled",
        "Stops with no bus",
        "Rider time lost, %",
        "15 min later, %",
        "Extra bus-minutes",
    )
    network = load_network(folder / "with roads")
    for avenue in AVENUES:
        by_name = Rules(closed_streets=avenue)
        closed = closed_links(network, by_name) & ~network.unscheduled
        links = tuple("|".join(hop) for hop, link in network.link_index.items() if closed[link])
        for name, rules in (("with roads", by_name), ("without roads", Rules(closed=links))):
            began, settings = time.perf_counter(), Settings(rules=rules, budget=Budget(30), seed=1)
            dispatch = dispatch_buses(load_network(folder / name), SLOT, settings=settings)
            seconds, figures = time.perf_counter() - began, dispatch.figures
            orders = [o for o in dispatch.orders() if o.usual_bus and o.calls_dropped]
            running = [order for order in orders if order.calls]
            whole = sum(
                (o.calls[0].sequence, o.calls[-1].sequence)
                == (o.published[0].sequence, o.published[-1].sequence)
                for o in running
            )
            row(
                avenue[0],
                name,
                f"{seconds:.0f}",
                f"{whole}, {len(running) - whole}, {len(orders) - len(running)}",
                len(dispatch.closure.stops_unserved),
                f"{-figures.saved:.1f}",
                f"{figures.much_later:.1f}",
                f"{figures.extra_bus_minutes:+,.0f}",
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (imports, closure):
            if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
                table(Path(scratch))
