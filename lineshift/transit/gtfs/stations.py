"""Platforms that face each other, made into one stop."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lineshift.files.tables import plain_id
from lineshift.transit.gtfs.merging import chained_groups, compact_groups, name_stem
from lineshift.transit.gtfs.places import NOWHERE, Place, Point
from lineshift.transit.gtfs.provenance import FeedProvenance
from lineshift.transit.gtfs.timetable import Timetable
from lineshift.transit.network.network import Stop

_UNLISTED = Place("", "", True, NOWHERE)


@dataclass(frozen=True, eq=False)
class Stations:
    """A feed's platforms, merged into stops.

    Every date and window of a feed gives the same stop ids. A platform that trips call at and
    stops.txt lacks is a stop without a position.
    """

    stops: dict[str, Stop]
    stop_of: dict[str, str]  # by the feed's id of a platform or of a parent station
    points: dict[str, Point]  # the platforms'
    by_parent: set[str]  # stops whose platforms all have the same parent station
    names: dict[str, str]  # by the feed's id
    divided: list[str]  # parent stations that became several stops

    @classmethod
    def merge(cls, timetable: Timetable, reach: float) -> "Stations":
        """By parent station and by name, into stops no wider than `reach` metres.

        No stop holds two platforms that a trip calls at in a row.
        """
        points, courses = timetable.places.points, Counter(t.platforms for t in timetable.trips)
        platforms = {
            platform: place._replace(point=points.get(platform, NOWHERE))
            for platform, place in _platforms(timetable).items()
        }
        calls = Counter[str]()
        for course, trips in courses.items():
            calls.update(dict.fromkeys(course, trips))
        groups = compact_groups(platforms, reach, courses)
        return cls._of(timetable, _named(groups, platforms, calls), calls)

    @classmethod
    def restore(cls, timetable: Timetable, provenance: FeedProvenance) -> "Stations":
        """The stops that a network was imported with."""
        platforms = _platforms(timetable)
        if provenance.stop_of is None:
            groups = chained_groups(platforms, provenance.merge_metres)
            return cls._of(timetable, _named(groups, platforms, Counter()), Counter())
        members = defaultdict(list)
        for platform in platforms:
            members[provenance.stop_of.get(platform, platform)].append(platform)
        return cls._of(timetable, members, Counter())

    @classmethod
    def _of(
        cls, timetable: Timetable, members: Mapping[str, list[str]], calls: Counter[str]
    ) -> "Stations":
        """The stops of these groups of platforms. `calls` counts the trips at each platform."""
        places = timetable.places
        names = {stop: place.name for stop, place in places.stated.items()}
        stops, stop_of, by_parent = {}, dict[str, str](), set()
        parts = defaultdict(list)
        for stop, group in members.items():
            own = [places.stated.get(platform, _UNLISTED) for platform in group]
            parents = sorted({place.parent for place in own} - {""})
            name = names.get(parents[0]) if parents else None
            placed = [places.points[each] for each in group if each in places.points]
            x, y = np.mean(placed or [NOWHERE], axis=0).round(6).tolist()
            stops[stop] = Stop(stop, name or _shared_name([place.name for place in own]), x, y)
            stop_of |= dict.fromkeys(group, stop)
            for parent in parents:
                parts[parent].append(stop)
            if parents and len({place.parent for place in own}) == 1:
                by_parent.add(stop)
        points = {platform: places.points.get(platform, NOWHERE) for platform in stop_of}
        main = {
            parent: max(these, key=lambda stop: _calls(members[stop], calls))
            for parent, these in parts.items()
        }
        divided = [
            parent
            for parent, these in parts.items()
            if sum(_calls(members[stop], calls) > 0 for stop in these) > 1
        ]
        return cls(stops, main | stop_of, points, by_parent, names, divided)


def _platforms(timetable: Timetable) -> dict[str, Place]:
    """Those of stops.txt, and whatever else a bus calls at, in the order of their ids."""
    stated = timetable.places.stated
    ids = timetable.platforms | {stop for stop, place in stated.items() if place.is_platform}
    return {platform: stated.get(platform, _UNLISTED) for platform in sorted(ids)}


def _calls(group: list[str], calls: Counter[str]) -> int:
    return sum(calls[platform] for platform in group)


def _named(
    groups: list[list[str]], platforms: Mapping[str, Place], calls: Counter[str]
) -> dict[str, list[str]]:
    """Each group under its first platform's id, or its station's if it is the busiest part."""
    busiest: dict[str, list[str]] = {}
    for group in sorted(groups, key=lambda group: -_calls(group, calls)):
        for platform in group:
            busiest.setdefault(platforms[platform].parent, group)
    named: dict[str, list[str]] = {}
    for group in groups:
        parent = min({platforms[platform].parent for platform in group} - {""}, default="")
        feed_id = parent if parent and busiest[parent] is group else group[0]
        stop = plain_id(feed_id).replace("|", "/") or "stop"
        while stop in named:
            stop += "_"
        named[stop] = group
    return named


def _shared_name(names: list[str]) -> str:
    return names[0] if len(set(names)) == 1 else names[0][: len(name_stem(names[0]))]
