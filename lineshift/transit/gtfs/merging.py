"""Which platforms make one stop."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, groupby, pairwise, product

import numpy as np

from lineshift.transit.geometry import metres, near_pairs
from lineshift.transit.gtfs.places import Place

Pair = tuple[str, str]

# As in "Market P".
_PLATFORM_MARK = re.compile(r"(?<=\w\w)[\s/(-]+(?:[a-z]|[a-z]?\d{1,3}|[nsew]b|[ns][ew])\)?$")


def name_stem(name: str) -> str:
    """The name in small letters, without a closing platform mark."""
    return _PLATFORM_MARK.sub("", _plain(name))


def compact_groups(
    platforms: Mapping[str, Place], reach: float, courses: Collection[tuple[str, ...]]
) -> list[list[str]]:
    """Siblings and namesakes, the nearest first, in groups no wider than `reach` metres.

    `courses` are the trips' platforms. No group holds two that a trip calls at in a row, or on one
    pass along a street of their name. Platforms at which no bus calls join last, so that they keep
    no others apart.
    """
    called = {platform for course in courses for platform in course}
    families, namesakes = _kin(platforms)
    hops = _in_a_row(courses, [*families, *namesakes])
    pairs = [pair for names in namesakes for pair in _facing(platforms, names, reach)]
    for family in families:
        pairs += _within(platforms, family, reach)
        unplaced = [each for each in family if np.isnan(platforms[each].point[0])]
        pairs += product(unplaced, family)

    def apart(one: str, other: str) -> float:
        return float(metres(np.array(platforms[one].point), np.array(platforms[other].point)))

    group_of = {platform: [platform] for platform in platforms}
    for one, other in sorted(pairs, key=lambda p: (not called.issuperset(p), apart(*p), p)):
        ours, theirs = group_of[one], group_of[other]
        if ours is theirs or any(p in hops or p[::-1] in hops for p in product(ours, theirs)):
            continue
        if _width([platforms[each] for each in ours + theirs]) <= reach:
            ours += theirs
            group_of.update(dict.fromkeys(theirs, ours))
    return sorted(sorted(group) for first, group in group_of.items() if group[0] == first)


def chained_groups(platforms: Mapping[str, Place], reach: float) -> list[list[str]]:
    """The stops of a network that does not store its own, which must never change.

    Whole stations, and namesakes joined by any chain of near pairs, however long.
    """
    from scipy.cluster.hierarchy import DisjointSet

    groups = DisjointSet(platforms)
    families, namesakes = _kin(platforms)
    for first, *others in families:
        for other in others:
            groups.merge(first, other)
    for names in namesakes:
        for one, other in _facing(platforms, names, reach):
            groups.merge(one, other)
    return sorted(sorted(subset) for subset in groups.subsets())


def _plain(name: str) -> str:
    return " ".join(name.lower().split())


def _kin(platforms: Mapping[str, Place]) -> tuple[list[list[str]], list[list[str]]]:
    """The platforms of each parent station, and the others of each name.

    A parent with a single platform says nothing about what faces it.
    """
    children = Counter(place.parent for place in platforms.values())
    families, namesakes = defaultdict(list), defaultdict(list)
    for platform, place in platforms.items():
        if place.parent and children[place.parent] > 1:
            families[place.parent].append(platform)
        elif _plain(place.name):
            namesakes[name_stem(place.name)].append(platform)
    return list(families.values()), list(namesakes.values())


def _in_a_row(courses: Collection[tuple[str, ...]], kin: list[list[str]]) -> set[Pair]:
    """The pairs of a course's platforms that have nothing between them but their own kin."""
    kin_of = {platform: these[0] for these in kin for platform in these}
    pairs = set[Pair]()
    for course in courses:
        pairs.update(pairwise(course))
        for _, run in groupby(course, key=lambda platform: kin_of.get(platform, platform)):
            pairs.update(combinations(run, 2))
    return pairs


def _within(platforms: Mapping[str, Place], these: list[str], reach: float) -> list[Pair]:
    """Pairs that include all those within `reach`. A few are not worth an index."""
    if len(these) <= 8:
        return list(combinations(these, 2))
    points = np.array([platforms[each].point for each in these])
    return [(these[a], these[b]) for a, b in near_pairs(points, reach)]


def _facing(platforms: Mapping[str, Place], namesakes: list[str], reach: float) -> Iterator[Pair]:
    """Names that differ in a closing platform mark must be twice as close."""
    for pair in _within(platforms, namesakes, reach):
        one, other = (platforms[each] for each in pair)
        limit = reach if _plain(one.name) == _plain(other.name) else reach / 2
        if metres(np.array(one.point), np.array(other.point)) < limit:
            yield pair


def _width(places: list[Place]) -> float:
    points = np.array([place.point for place in places])
    points = points[np.isfinite(points).all(axis=1)]
    return float(metres(points[:, None], points[None]).max(initial=0))
