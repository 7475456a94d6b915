"""Which stop of a new network each stop of the old one has become."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.network.plan import Hop
from lineshift.transit.schedule.operations import Operations

_MOVED_METRES = 500  # an id that is found farther away has been given to another stop
_SAME_METRES, _SAME_NAME_METRES = 40, 150
_WALK_METRES = 400


@dataclass(frozen=True)
class Matching:
    """The old network's stops in the new one.

    Attributes:
        stops: The new id of each that is left.
        by_position: Those of them that share no feed id with their new stop.
        nearby: For each that is gone, the nearest new stop within a walk, if there is one.
    """

    stops: dict[str, str]
    by_position: frozenset[str]
    nearby: dict[str, str]

    def hop(self, old: Hop) -> Hop:
        """The same two stops under their new ids, with "" for one that is gone."""
        return self.stops.get(old[0], ""), self.stops.get(old[1], "")


def match_stops(old: Operations, new: Operations) -> Matching:
    """By the feed's ids, or else by position. A stop goes where most of its platforms do."""
    votes, by_id = defaultdict[str, Counter[str]](Counter), set[str]()
    stop_count = len(new.network.stops)
    in_use = np.flatnonzero((new.platforms.stop >= 0) & (new.platforms.stop < stop_count))
    for platform, stop in enumerate(old.platforms.stop.tolist()):
        if not 0 <= stop < len(old.network.stops):
            continue
        stop_id, same = old.network.stops[stop].id, _by_id(old, new, platform)
        if same is not None and 0 <= new.platforms.stop[same] < stop_count:
            by_id.add(stop_id)
        else:
            same = _by_position(old, new, platform, in_use)
        if same is not None:
            votes[stop_id][new.network.stops[new.platforms.stop[same]].id] += 1
    stops = {stop: counted.most_common(1)[0][0] for stop, counted in votes.items()}
    nearby = {}
    for number, gone in enumerate(old.network.stops):
        if gone.id not in stops:
            away = metres(old.platforms.stop_points[number], new.platforms.stop_points[:stop_count])
            if away.min() <= _WALK_METRES:
                nearby[gone.id] = new.network.stops[int(away.argmin())].id
    return Matching(stops, frozenset(stops.keys() - by_id), nearby)


def _by_id(old: Operations, new: Operations, platform: int) -> int | None:
    same = new.platforms.index.get(old.platforms.ids[platform])
    if same is None:
        return None
    here, there = old.platforms.points[platform], new.platforms.points[same]
    has_moved = np.isfinite([here, there]).all() and metres(here, there) > _MOVED_METRES
    return None if has_moved else same


def _by_position(old: Operations, new: Operations, platform: int, among: np.ndarray) -> int | None:
    """The nearest of its name, or else the nearest that stands where it stood."""
    away, name = (
        metres(old.platforms.points[platform], new.platforms.points[among]),
        old.platforms.names[platform],
    )
    near = [at for at in np.argsort(away)[:8] if away[at] <= _SAME_NAME_METRES]
    found = [at for at in near if new.platforms.names[among[at]] == name]
    found = found or [at for at in near if away[at] <= _SAME_METRES]
    return int(among[found[0]]) if found else None
