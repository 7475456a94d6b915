"""A feed's shapes, and where a trip's stops lie along one."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.feed import Feed

DISTANCE = "shape_dist_traveled"
_NUMBERS = ["shape_pt_lon", "shape_pt_lat", "shape_pt_sequence"]


@dataclass(frozen=True, eq=False)
class Shape:
    """The line that a trip follows, as points of (longitude, latitude)."""

    points: np.ndarray
    stated_length: float = np.nan  # by shape_dist_traveled, in the feed's own unit

    @cached_property
    def units_a_metre(self) -> float | None:
        """The feed's units of distance in a metre, if it gives distances."""
        length = metres_to_each(self.points)[-1]
        return self.stated_length / length if length > 0 and self.stated_length > 0 else None

    def locate(self, stops: np.ndarray) -> np.ndarray:
        """Where each stop lies, as a fractional index of the points.

        Of all the ways to place the stops in their order, it is the one with the least distance
        from them, so that a shape may pass a stop more than once.
        """
        flatten = np.array([np.cos(np.radians(self.points[0, 1])), 1])
        steps = np.diff(self.points, axis=0) * flatten
        offsets = np.nan_to_num((stops[:, None] - self.points[:-1]) * flatten)
        squares = np.maximum((steps**2).sum(axis=1), 1e-18)
        shares = np.clip((offsets * steps).sum(axis=2) / squares, 0, 1)
        costs = np.linalg.norm(offsets - shares[..., None] * steps, axis=2)
        for stop in range(1, len(stops)):
            costs[stop] += np.minimum.accumulate(costs[stop - 1])
        places, segment = np.empty(len(stops)), len(steps) - 1
        for stop in reversed(range(len(stops))):
            segment = int(costs[stop, : segment + 1].argmin())
            places[stop] = segment + shares[stop, segment]
        return np.maximum.accumulate(places)

    def between(self, start: float, end: float) -> np.ndarray:
        """The points from one place to another."""
        places = [start, *range(int(start) + 1, int(np.ceil(end))), end]
        indices = np.arange(len(self.points))
        return np.column_stack([np.interp(places, indices, axis) for axis in self.points.T])


def read_shapes(feed: Feed, ids: Collection[str] | None = None) -> dict[str, Shape]:
    """The shapes with these ids, or all, that have two points or more.

    A row that cannot be read is left out. Raises `InputError` if the whole file cannot be.
    """
    if not feed.has_rows("shapes.txt") or (ids is not None and not any(ids)):
        return {}
    rows = feed.sifted("shapes.txt", ["shape_id", *_NUMBERS], [DISTANCE])
    if ids is not None:
        rows = rows.where(pd.Index(rows.text("shape_id"), dtype=object).isin(ids))
    values = np.column_stack([rows.numbers(column, np.nan) for column in [*_NUMBERS, DISTANCE]])
    owners, names = pd.factorize(np.array(rows.text("shape_id"), dtype=object))
    order = np.lexsort((values[:, 2], owners))
    order = order[np.isfinite(values[order, :3]).all(axis=1)]
    by_shape = np.split(values[order], np.searchsorted(owners[order], np.arange(1, len(names))))
    return {
        name: Shape(own[:, :2], own[-1, 3] - own[0, 3])
        for name, own in zip(names, by_shape, strict=False)
        if name and len(own) > 1
    }


def metres_to_each(points: np.ndarray) -> np.ndarray:
    """The metres from the first point to each."""
    return np.concatenate([[0], np.cumsum(metres(points[:-1], points[1:]))])[: len(points)]
