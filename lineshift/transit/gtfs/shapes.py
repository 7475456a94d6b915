"""A feed's shape, and where a trip's stops lie along it."""

from dataclasses import dataclass

import numpy as np

from lineshift.transit.geometry import metres
from lineshift.transit.gtfs.feed import Row

DISTANCE = "shape_dist_traveled"


@dataclass(frozen=True, eq=False)
class Shape:
    """Points as (longitude, latitude), and the feed's units of distance a metre, if it has any."""

    points: np.ndarray
    units_a_metre: float | None

    @classmethod
    def read(cls, rows: list[Row]) -> "Shape | None":
        """None unless the rows give a line."""
        try:
            rows = sorted(rows, key=lambda row: float(row["shape_pt_sequence"]))
            points = np.array([(float(r["shape_pt_lon"]), float(r["shape_pt_lat"])) for r in rows])
            ends = [float(row.get(DISTANCE) or "nan") for row in rows[:1] + rows[-1:]]
        except (KeyError, ValueError):
            return None
        if len(points) < 2 or not np.isfinite(points).all():
            return None
        length, stated = metres_to_each(points)[-1], ends[1] - ends[0]
        return cls(points, stated / length if length > 0 and stated > 0 else None)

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


def metres_to_each(points: np.ndarray) -> np.ndarray:
    """The metres from the first point to each."""
    return np.concatenate([[0], np.cumsum(metres(points[:-1], points[1:]))])[: len(points)]
