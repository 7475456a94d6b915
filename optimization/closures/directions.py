"""A way round in a driver's words, turn by turn."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby, pairwise

import numpy as np

from lineshift.transit.geometry import Projection
from lineshift.transit.network.streets import RoadPath, Streets, Way
from lineshift.transit.schedule.courses import Trip
from lineshift.transit.schedule.operations import Operations

_SHARP = 40  # degrees; a lesser change of heading is no turn
_U_TURN = 155
_HEADING_METRES = 20  # on either side of a corner
_LEAST_METRES = 12  # a shorter piece of street is part of a junction


def stretches_off_route(trip: Trip) -> list[tuple[int, int]]:
    """The places among its calls at which it leaves its route, and at which it rejoins."""
    indexes = trip.calls["index"].tolist()
    own = sorted({0, len(indexes) - 1, *(at for at, index in enumerate(indexes) if index >= 0)})
    return [(a, b) for a, b in pairwise(own) if b > a + 1 or indexes[b] != indexes[a] + 1]


def road_of(operations: Operations, link: int) -> RoadPath | None:
    """The path by which a detour drives the link, if the network has roads."""
    network = operations.network
    tail, head = (network.stops[stop].id for stop in network.links[link])
    return network.streets.path_of.get((tail, head)) if network.streets else None


def directions(operations: Operations, trip: Trip) -> list[str]:
    """All that the driver does differently from the published trip."""
    calls, public = trip.calls, trip.source.calls["boards"] | trip.source.calls["alights"]
    names = [operations.platforms.names[platform] for platform in calls["platform"]]
    first, last = np.flatnonzero(public)[[0, -1]]
    steps = [f"Start at {names[0]}."] if not 0 <= calls["index"][0] <= first else []
    for start, end in stretches_off_route(trip):
        steps.append(f"After {names[start]}, leave the route.")
        behind = _road_to(operations, calls, start)
        for at in range(start + 1, end + 1):
            road, streets = road_of(operations, calls["link"][at]), operations.network.streets
            if road and streets and road.ways and len(road.points) > 1:
                steps += _along(streets, road, behind)
                behind = road.points
            else:
                steps.append(f"Drive on to {names[at]}.")
            steps.append(f"{'Rejoin the route' if at == end else 'Call'} at {names[at]}.")
    if calls["index"][-1] < last:
        steps.append(f"Turn short at {names[-1]}, and ask all riders to get off.")
    return steps


def _road_to(operations: Operations, calls: np.ndarray, at: int) -> np.ndarray:
    """The points by which the bus has come to that call, if they are known."""
    streets, ids = operations.network.streets, operations.platforms.ids
    if not (streets and at):
        return np.empty((0, 2))
    road = streets.path_between.get((ids[calls["platform"][at - 1]], ids[calls["platform"][at]]))
    return road.points if road else np.empty((0, 2))


@lru_cache(maxsize=1)
def ways_by_id(streets: Streets) -> dict[int, Way]:
    """OpenStreetMap's ways."""
    return {way.id: way for way in streets.ways}


def _along(streets: Streets, road: RoadPath, behind: np.ndarray) -> Iterator[str]:
    """A sentence for each street of one link. `behind` holds the points of the link before."""
    import shapely

    project = Projection(road.points[0])
    points = project(road.points)
    along = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    ways = [ways_by_id(streets)[way] for way in road.ways if way in ways_by_id(streets)]
    lines = np.array([shapely.linestrings(project(way.points)) for way in ways], dtype=object)
    middles = shapely.points((points[:-1] + points[1:]) / 2)
    on = shapely.distance(middles[:, None], lines).argmin(axis=1) if ways else []
    # A kerb may lie a few metres past the corner at which the bus turns off.
    before = project(behind)
    before = before[np.hypot(*(before - points[0]).T) > _HEADING_METRES]
    line = shapely.linestrings(np.vstack([before, points]))
    lead = line.length - along[-1]

    def turn_at(metres: float) -> float:
        """Degrees to the left."""
        spots = np.maximum(lead + metres + _HEADING_METRES * np.array([-1, 0, 1]), 0)
        into, out = np.diff(shapely.get_coordinates(line.interpolate(spots)), axis=0) @ (1, 1j)
        return float(np.angle(out / into, deg=True)) if into and out else 0.0

    legs: list[tuple[str, float, float]] = []  # the street, the turn into it, and where it begins
    for way, segments in groupby(range(len(on)), key=lambda segment: on[segment]):
        own = list(segments)
        begins, name = along[own[0]], ways[way].name
        if legs and along[own[-1] + 1] - begins < _LEAST_METRES:
            continue
        turn = turn_at(begins)
        if not legs or name != legs[-1][0] or abs(turn) >= _SHARP:
            legs.append((name, turn, begins))
    yield from _sentences(legs, along[-1])


def _sentences(legs: Sequence[tuple[str, float, float]], length: float) -> Iterator[str]:
    ends = [*(begins for _, _, begins in legs[1:]), length]
    for at, ((name, turn, begins), end) in enumerate(zip(legs, ends, strict=False)):
        street, metres = name or "an unnamed road", max(round(end - begins, -1), 10)
        if abs(turn) < _SHARP:
            verb = "Go straight on along" if at else "Follow"
        elif abs(turn) < _U_TURN:
            verb = f"Turn {'left' if turn > 0 else 'right'} into"
        else:
            verb = "Turn back along"
        yield f"{verb} {street} ({metres:.0f} m)."
