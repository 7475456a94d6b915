"""A feed's patterns and a file of roads in; streets, new links and an account of them out."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from lineshift.errors import require
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.streets import (
    CORNER,
    NO_KERB,
    RoadPath,
    Streets,
    Stretch,
    Way,
    encode_line,
)
from lineshift.transit.roads.conditions import Bus
from lineshift.transit.roads.corners import Corners
from lineshift.transit.roads.detours import NewLinks
from lineshift.transit.roads.extract import Area, RoadWay, read_extract
from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.map_matching import Matcher, ShapedPattern
from lineshift.transit.roads.scheduled import (
    ShapeFit,
    Variant,
    kerbs_by_passing,
    shape_fit,
    variants_of,
    ways_alongside,
    ways_driven,
)
from lineshift.transit.roads.tags import ROAD_CLASSES, Access
from lineshift.transit.roads.timing import FitError, Timed, Timing, fit_error
from lineshift.transit.roads.turns import Turns

# A sensor speaks for a new link only if the link is short and mostly off the scheduled roads.
_LONGEST_SENSED, _MOST_SHARED = 1000, 0.25
_AT_THE_CORNER = 20  # metres


class Survey(NamedTuple):
    """What the roads add to an import.

    Attributes:
        minutes: Of each new link.
        lines: The points of every link, with OpenStreetMap's nodes to their last digit.
        on_own_road: The new links whose time a sensor on them would tell.
        placed: The platforms that are on a road.
        on_roads: How many scheduled links follow roads.
        against_tags: The streets that they drive although the tags bar a bus.
        speeds: In km/h, by the classes of road that the timetable drives.
    """

    streets: Streets
    minutes: dict[Hop, float]
    lines: dict[Hop, np.ndarray]
    on_own_road: set[Hop]
    placed: set[str]
    on_roads: int
    against_tags: list[str]
    speeds: dict[str, float]
    fit: ShapeFit
    error: FitError | None


def survey_roads(
    path: str,
    patterns: Sequence[ShapedPattern],
    stop_of: Mapping[str, str],
    degrees: Mapping[str, np.ndarray],
    links: Mapping[Hop, float],
    bus: Bus,
    reach: float,
) -> Survey:
    """Put the patterns on the roads, and find and time the new links.

    Args:
        path: The OpenStreetMap file.
        patterns: Those of the whole timetable.
        stop_of: The stop of each of their platforms.
        degrees: Each platform's longitude and latitude, which may be NaN.
        links: The scheduled links' minutes.
        bus: Its size.
        reach: Metres by road, within which stops are neighbours.

    Raises:
        InputError: The file cannot be read, or no scheduled link lies on its roads.
    """
    courses = [np.array([degrees[platform] for platform in each.platforms]) for each in patterns]
    extract = read_extract(path, Area(courses), bus)
    graph = RoadGraph(extract.ways)
    turns = Turns(graph, extract)
    matcher = Matcher(graph, turns, degrees)
    matched = [matcher.match(pattern) for pattern in patterns]
    variants = variants_of(graph, matched, stop_of, degrees, links)
    busiest = {variant.hop: variant for variant in reversed(variants)}
    timed = {
        number: Timed(variant.drive, links[variant.hop])
        for number, variant in enumerate(variants)
        if variant.drive
    }
    require(timed, f"{path}: none of its roads joins two of the feed's stops; is it their town's?")

    kerbs = sorted({kerb for variant in variants for kerb in variant.kerbs if kerb})
    # A hop that is driven only on other days must not be taken for a new link by another road.
    hops = (hop for each in patterns for hop in pairwise(map(stop_of.__getitem__, each.platforms)))
    scheduled = dict.fromkeys(hops) | {hop: variant.drive for hop, variant in busiest.items()}
    new = NewLinks(graph, turns, stop_of, scheduled, kerbs)
    new.join_neighbours(reach)
    new.go_round(matched)

    numbers = {kerb: number for number, kerb in enumerate(kerbs)}
    timing = Timing(graph, timed)
    paths = _PathMaker(graph, numbers, timed, Corners(graph, turns, stop_of, kerbs))
    times = {hop: timing.time(drive) for hop, drive in sorted(new.found.items())}
    passings = kerbs_by_passing(matched)  # a trip of another day may call where no link does
    scheduled_paths = [paths.scheduled(variant) for variant in variants]
    driven = {way for path in scheduled_paths for way in path.ways}
    usable = (way for way in extract.ways if any(way.access) or way.id in driven)
    streets = Streets(
        ways=tuple(way for each in usable for way in _stored_ways(each)),
        paths=(
            *scheduled_paths,
            *(paths.new(hop, new.found[hop], stretches) for hop, (_, stretches) in times.items()),
        ),
        kerbs={passing: numbers[kerb] for passing, kerb in passings.items() if kerb in numbers},
    )
    lines = {hop: variant.points for hop, variant in busiest.items()}
    return Survey(
        streets,
        minutes={hop: minutes for hop, (minutes, _) in times.items()},
        lines=lines | {hop: graph.degrees(drive) for hop, drive in new.found.items()},
        on_own_road={hop for hop, d in new.found.items() if _is_on_own_road(graph, timing, d)},
        placed={kerb.platform for kerb in kerbs},
        on_roads=sum(drive is not None for drive in scheduled.values()),
        against_tags=_barred_streets(graph, (drive for drive, _ in timed.values())),
        speeds=timing.speeds(),
        fit=shape_fit(graph, matched, matcher.beside_a_road),
        error=fit_error(graph, {n: t for n, t in timed.items() if _is_first(variants, n)}),
    )


class _PathMaker:
    """The maker of the `RoadPath`s that a network stores."""

    def __init__(
        self,
        graph: RoadGraph,
        kerbs: Mapping[Kerb, int],
        timed: Mapping[int, Timed],
        corners: Corners,
    ) -> None:
        self._graph, self._kerbs, self._corners = graph, kerbs, corners
        self._middle_of: dict[int, list[int]] = defaultdict(list)
        for number, (drive, _) in timed.items():
            self._middle_of[graph.middle_arc(drive)].append(number)

    def scheduled(self, variant: Variant) -> RoadPath:
        """The path of a link that the timetable drives, on the roads or off them."""
        if variant.drive:
            return self._on_roads(variant.hop, variant.drive, scheduled=True)
        graph, (start, end) = self._graph, variant.kerbs
        return RoadPath(
            variant.hop,
            variant.platforms,
            kerbs=(self._kerbs[start] if start else NO_KERB, self._kerbs[end] if end else NO_KERB),
            scheduled=True,
            on_roads=False,
            line=encode_line(variant.points),
            ways=tuple(graph.ways[way].id for way in ways_alongside(graph, variant.points)),
        )

    def new(self, hop: Hop, drive: Drive, stretches: tuple[Stretch, ...]) -> RoadPath:
        """The path of a link that nobody drives, with the scheduled paths that it covers."""
        graph = self._graph
        driven = drive.arcs[graph.metres_driven(drive) >= graph.metres[drive.arcs] / 2].tolist()
        covers = tuple(path for arc in driven for path in self._middle_of.get(arc, ()))
        return replace(self._on_roads(hop, drive, False), stretches=stretches, covers=covers)

    def _on_roads(self, hop: Hop, drive: Drive, scheduled: bool) -> RoadPath:
        """The first metres at a corner belong to the link that arrives there.

        A bus that joins from another arm never drives them, and must not be told to.
        """
        graph, joining = self._graph, self._corners.joining(drive)
        ways = ways_driven(graph, drive, _AT_THE_CORNER if joining else 0)
        names = (
            graph.ways[way].name for way in ways_driven(graph, drive, CORNER if joining else 0)
        )
        return RoadPath(
            hop,
            platforms=(drive.start.platform, drive.end.platform),
            kerbs=(self._kerbs[drive.start], self._kerbs[drive.end]),
            scheduled=scheduled,
            on_roads=True,
            line=encode_line(graph.degrees(drive)),
            ways=tuple(graph.ways[way].id for way in ways),
            streets=tuple(name for name, _ in groupby(filter(None, names))),
            also_from=tuple(self._kerbs[kerb] for kerb in joining),
        )


def _stored_ways(way: RoadWay) -> Iterable[Way]:
    """One for each piece of it that the file has the nodes of."""
    for piece in np.split(way.points, np.flatnonzero(np.isnan(way.points[:, 0]))):
        if len(points := piece[np.isfinite(piece[:, 0])]) > 1:
            yield Way(way.id, way.name, ROAD_CLASSES[way.road_class].name, encode_line(points))


def _barred_streets(graph: RoadGraph, drives: Iterable[Drive]) -> list[str]:
    """The names, or else the ids, of the ways that these drive where a bus is barred."""
    arcs = np.concatenate([drive.arcs[graph.metres_driven(drive) > 0.5] for drive in drives])
    ways = (graph.ways[way] for way in graph.way[arcs[graph.access[arcs] == Access.BARRED]])
    return sorted({way.name or f"way {way.id}" for way in ways})


def _is_first(variants: Sequence[Variant], number: int) -> bool:
    """Another variant of a link that is left out of the fit would give its time away."""
    return number == 0 or variants[number - 1].hop != variants[number].hop


def _is_on_own_road(graph: RoadGraph, timing: Timing, drive: Drive) -> bool:
    """Whether it is short, and mostly off the roads of scheduled links."""
    length = graph.metres_driven(drive).sum()
    return bool(length <= _LONGEST_SENSED and timing.shared_metres(drive) <= _MOST_SHARED * length)
