"""Porto Alegre with its roads: the import, a region ten times the size, and a closed avenue.

Name a table to run only that: python -m benchmarks.roads closure
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import osmium

from benchmarks.measuring import header, in_new_process, peak_gigabytes, real, row
from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.network.plan import Hop
from lineshift.transit.schedule.orders import Order
from optimization import ImportSettings, Rules, import_feed, load_dispatch, load_network
from optimization.lines.scoring.faults import closed_links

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
    print("", *runs["with roads"].account[-7:], sep="\n")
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
        "Trips that go round; are cut short",
        "Stops with no bus",
        "Rider time lost, %",
        "15 min later, %",
        "Extra bus-minutes",
    )
    network = load_network(folder / "with roads")
    for avenue in AVENUES:
        closed = closed_links(network, Rules(closed_streets=avenue)) & ~network.unscheduled
        links = ["|".join(hop) for hop, link in network.link_index.items() if closed[link]]
        for name, rule in (
            ("with roads", f"rules.closed_streets=[{','.join(avenue)}]"),
            ("without roads", f"rules.closed=[{','.join(links)}]"),
        ):
            dispatch_command(folder / name, [rule, f"slot={SLOT}"], folder / "out")
            dispatch = load_dispatch(folder / "out")
            forced = [o for change in dispatch.changes if change.forced for o in change.orders]
            diverted = [o for o in forced if o.usual_bus and (o.calls_dropped or o.calls_added)]
            whole = sum(map(keeps_both_ends, diverted))
            row(
                avenue[0],
                name,
                f"{whole}; {len(diverted) - whole}",
                len(dispatch.closure.stops_unserved),
                f"{-dispatch.figures.saved:.1f}",
                f"{dispatch.figures.much_later:.1f}",
                f"{dispatch.figures.extra_bus_minutes:+,.0f}",
            )


def dispatch_command(network: Path, options: list[str], out: Path) -> None:
    """With no search, so that it makes only the changes that the closure forces."""
    words = ["dispatch", f"network={network}", *options, "budget.evaluations=1", f"out={out}"]
    subprocess.run([sys.executable, "-m", "lineshift", *words], check=True, capture_output=True)


def keeps_both_ends(order: Order) -> bool:
    """Whether the trip still runs from its first stop to its last."""
    ends = {order.published[0].sequence, order.published[-1].sequence}
    return ends <= {call.sequence for call in order.calls}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for table in (imports, closure):
            if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
                table(Path(scratch))
