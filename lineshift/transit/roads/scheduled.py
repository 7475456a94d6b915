"""The timetable's links on the roads: the ways in which each is driven, and how well they fit."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from lineshift.transit.geometry import metres
from lineshift.transit.network.plan import Hop
from lineshift.transit.network.streets import Passing
from lineshift.transit.roads.graph import Drive, Kerb, RoadGraph
from lineshift.transit.roads.map_matching import Matched

_FITS = 0.1  # a road path is true to the shape if their lengths differ by this share at most
# In metres, for a link that is off the roads.
_STEP = 10
_ALONGSIDE = 15  # from its line to a way that it is taken to drive
_SAME_WAY = 0.9  # the cosine between the two


@dataclass
class Variant:
    """One way in which trips drive a link. Off the roads it has the shape's points, if any."""

    hop: Hop
    platforms: tuple[str, str]
    kerbs: tuple[Kerb | None, Kerb | None]
    drive: Drive | None
    points: np.ndarray
    trips: float = 0


class ShapeFit(NamedTuple):
    """A count of the hops with a shape, in the patterns whose stops all lie in the extract."""

    hops: int
    fitting: int  # those that are on the roads, and as long as the shape to within a tenth


def variants_of(
    graph: RoadGraph,
    patterns: Sequence[Matched],
    stop_of: Mapping[str, str],
    degrees: Mapping[str, np.ndarray],
    links: Collection[Hop],
) -> list[Variant]:
    """Those of the links, with each link's busiest first."""
    found: dict[object, Variant] = {}
    for pattern, kerbs, drives in patterns:
        for at, platforms in enumerate(pairwise(pattern.platforms)):
            hop, drive = (stop_of[platforms[0]], stop_of[platforms[1]]), drives[at]
            if hop not in links:
                continue
            ends, piece = (kerbs[at], kerbs[at + 1]), pattern.pieces[at]
            key = platforms, ends, drive and drive.arcs.tobytes()
            if key not in found:
                points = graph.degrees(drive) if drive else piece
                if points is None:
                    points = np.array([degrees[platform] for platform in platforms])
                points = points if np.isfinite(points).all() else points[:0]
                found[key] = Variant(hop, platforms, ends, drive, points)
            found[key].trips += pattern.trips
    return sorted(found.values(), key=lambda variant: (variant.hop, -variant.trips))


def kerbs_by_passing(patterns: Sequence[Matched]) -> dict[Passing, Kerb]:
    """Where patterns disagree, the one with most trips counts."""
    kerbs = {}
    for pattern, own, _ in sorted(patterns, key=lambda matched: matched.pattern.trips):
        padded = ("", *pattern.platforms, "")
        for at, kerb in enumerate(own):
            if kerb:
                kerbs[padded[at], padded[at + 1], padded[at + 2]] = kerb
    return kerbs


def shape_fit(graph: RoadGraph, patterns: Sequence[Matched], covered: Collection[str]) -> ShapeFit:
    """`covered` has the platforms with a road beside them."""
    hops = fitting = 0
    for pattern, _, drives in patterns:
        if all(platform in covered for platform in pattern.platforms):
            for piece, drive in zip(pattern.pieces, drives, strict=True):
                if piece is not None:
                    length = metres(piece[:-1], piece[1:]).sum()
                    driven = graph.metres_driven(drive).sum() if drive else np.inf
                    hops, fitting = hops + 1, fitting + int(abs(driven - length) <= _FITS * length)
    return ShapeFit(hops, fitting)


def ways_driven(graph: RoadGraph, drive: Drive, beyond: float = 0) -> list[int]:
    """Their places in `graph.ways`, in order, less the arcs that end within `beyond` metres.

    A kerb at a way's very end is not on it.
    """
    driven = graph.metres_driven(drive)
    counts = (driven > 0.5) & (driven.cumsum() > min(beyond, driven.sum() / 2))
    return [way for way, _ in groupby(graph.way[drive.arcs[counts]].tolist())]


def ways_alongside(graph: RoadGraph, degrees: np.ndarray) -> list[int]:
    """Those that a line runs along, so that closing them also closes a link with no road path."""
    if len(np.unique(degrees, axis=0)) < 2:
        return []
    line = graph.projection(degrees)
    if not len(arcs := graph.beside(line, _ALONGSIDE)):
        return []
    points = shapely.get_coordinates(shapely.segmentize(shapely.linestrings(line), _STEP))
    metres_on: dict[int, float] = defaultdict(float)
    for start, end in pairwise(points):
        length = np.linalg.norm(end - start)
        is_near = graph.project((start + end) / 2, arcs)[1] <= _ALONGSIDE
        is_parallel = np.abs(graph.heading[arcs] @ (end - start)) >= _SAME_WAY * length
        for way in np.unique(graph.way[arcs[is_near & is_parallel]]).tolist():
            metres_on[way] += float(length)
    return [way for way, driven in metres_on.items() if driven > _ALONGSIDE]
