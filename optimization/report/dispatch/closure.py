"""What the page shows of a closure."""

from typing import Any

from lineshift.transit.schedule.dispatch import ClosureReport, Dispatch
from optimization.report.dispatch.catalogue import Catalogue
from optimization.report.maps.ground import Ground
from optimization.report.maps.polylines import packed


def closure_content(catalogue: Catalogue, dispatch: Dispatch) -> dict[str, Any] | None:
    """What is closed, and the platforms that lose `all` of the slot's trips or `some`.

    `nearest` has [an unserved platform, the nearest served one, the metres between them].
    """
    closure = dispatch.closure
    if closure is None:
        return None

    def platform(key: str) -> int:
        return catalogue.platform(key, dispatch.platforms[key])

    unserved = set(closure.stops_unserved)
    return _closed(catalogue.ground, closure) | {
        "all": [platform(key) for key in closure.stops_unserved],
        "some": [platform(key) for key in closure.stops_missed if key not in unserved],
        "nearest": [
            [platform(key), platform(served), metres]
            for key, (served, metres) in closure.nearest.items()
        ],
        "underWay": len(closure.under_way),
        "later": len(closure.later),
    }


def _closed(ground: Ground, closure: ClosureReport) -> dict[str, Any]:
    """The closed `streets` and `links` by name, and the packed `lines` of both.

    A link that is closed for its street's sake is left out: it also runs over open roads.
    """
    network, way_ids = ground.network, set(closure.ways)
    streets, lines, on_closed_ways = [], [], set()
    if network.streets and ground.projection and way_ids:
        ways = [way for way in network.streets.ways if way.id in way_ids]
        streets = sorted({way.name for way in ways if way.name})
        lines = [packed(ground.projection(way.points)) for way in ways]
        paths = network.streets.paths
        on_closed_ways = {path.hop for path in paths if not way_ids.isdisjoint(path.ways)}
    hops = [hop for hop in closure.links if hop in network.link_index]
    hops = [hop for hop in hops if hop not in on_closed_ways]
    lines += [packed(ground.course(hop)) for hop in sorted(set(map(ground.key, hops)))]
    ends = sorted({tuple(sorted(map(network.label, hop))) for hop in hops})
    return {"streets": streets, "links": [" – ".join(names) for names in ends], "lines": lines}
