"""The bends of each link, from the feed's shapes.

A link takes the shortest piece of any shape that passes both its stops. Going by position alone
spares reading stop_times.txt, which is most of a feed.
"""

import logging
from pathlib import Path

import numpy as np

from lineshift.errors import InputError
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.gtfs.shapes import read_shapes
from optimization.report.maps.polylines import simplified

log = logging.getLogger(__name__)

# In metres.
_STEP = 15  # between the samples of a shape
_REACH = 100  # from a stop, which lies between its platforms, to a shape that passes it
_FLAT = 6  # a bend that is shallower than this is not drawn

_MOST_SAMPLES = 2_000_000
_MOST_WINDING = 3  # times the straight line; a longer piece goes somewhere else first


def shape_points(path: Path) -> list[np.ndarray]:
    """The (longitude, latitude) points of each shape of the feed at `path`, if one is there."""
    try:
        shapes = read_shapes(Feed.open(path, only="shapes.txt")) if path.is_file() else {}
    except InputError as error:
        log.warning("The map draws straight links, since the shapes cannot be read: %s", error)
        return []
    return [shape.points for shape in shapes.values()]


def link_bends(stops: np.ndarray, links: np.ndarray, shapes: list[np.ndarray]) -> list[np.ndarray]:
    """For each link, the points to draw between its two stops, from the first to the second.

    Args:
        stops: Their (east, north) in metres.
        links: Rows of two stop numbers.
        shapes: Each one's points, in metres like `stops`.
    """
    from scipy.spatial import KDTree

    straight = np.empty((0, 2))
    if not shapes:
        return [straight] * len(links)
    samples, shape_of, step = _sampled(shapes)
    near = KDTree(samples).query_ball_point(stops, _REACH, return_sorted=True)
    passes = [
        _passes(np.array(found, dtype=int), samples, stop)
        for found, stop in zip(near, stops, strict=True)
    ]
    bends = []
    for tail, head in links.tolist():
        starts, ends = passes[tail][:, None], passes[head][None, :]
        lengths = np.abs(ends - starts) * step
        longest = _MOST_WINDING * np.linalg.norm(stops[head] - stops[tail]) + 2 * _REACH
        fits = (shape_of[starts] == shape_of[ends]) & (lengths <= longest)
        if not fits.any():
            bends.append(straight)
            continue
        # A shape that only comes near a stop would otherwise win by being shorter.
        off_start = np.linalg.norm(samples[starts] - stops[tail], axis=-1)
        off_end = np.linalg.norm(samples[ends] - stops[head], axis=-1)
        costs = np.where(fits, lengths + 3 * (off_start + off_end), np.inf)
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        start, end = passes[tail][row], passes[head][column]
        between = samples[np.arange(start, end, 1 if end > start else -1)[2:-1]]
        bends.append(simplified(np.vstack([stops[tail], between, stops[head]]), _FLAT)[1:-1])
    return bends


def _sampled(shapes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, float]:
    """Evenly spaced points along all shapes, the shape of each, and the metres between them."""
    hops = [np.linalg.norm(np.diff(shape, axis=0, prepend=shape[:1]), axis=1) for shape in shapes]
    step = max(_STEP, sum(lengths.sum() for lengths in hops) / _MOST_SAMPLES)
    pieces = []
    for shape, lengths in zip(shapes, hops, strict=True):
        along = lengths.cumsum()
        marks = np.arange(0, along[-1] + step, step)
        pieces.append(np.column_stack([np.interp(marks, along, axis) for axis in shape.T]))
    shape_of = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    return np.vstack(pieces), shape_of, step


def _passes(found: np.ndarray, samples: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Of the samples near a stop, those that are nearer than the one before and the one after."""
    if not len(found):
        return found
    distances = np.linalg.norm(samples[found] - stop, axis=1)
    apart, rise = np.diff(found) > 1, np.diff(distances)
    return found[np.append(True, apart | (rise <= 0)) & np.append(apart | (rise > 0), True)]
