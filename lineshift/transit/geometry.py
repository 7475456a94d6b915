"""Distances between points of longitude and latitude, some of which may be missing."""

from dataclasses import dataclass

import numpy as np

_EARTH_METRES = 6_371_000
METRES_A_DEGREE = _EARTH_METRES * np.pi / 180  # of latitude
_SHORTEST_HOP = 10  # metres


@dataclass(frozen=True, eq=False)
class Projection:
    """From (longitude, latitude) to metres east and north of `centre`."""

    centre: np.ndarray

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        """Flat geometry is close enough within a region."""
        offsets = np.radians((degrees - self.centre + 180) % 360 - 180)
        return np.asarray(offsets * _EARTH_METRES * [np.cos(np.radians(self.centre[1])), 1])


def metres(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The distance between points given as [..., (longitude, latitude)].

    Flat geometry is close enough within a region. Where a position is missing, the distance is
    taken as a kilometre.
    """
    east, north = np.moveaxis(np.radians((other - one + 180) % 360 - 180), -1, 0)
    east = east * np.cos(np.radians((one[..., 1] + other[..., 1]) / 2))
    return np.nan_to_num(_EARTH_METRES * np.hypot(east, north), nan=1000)


def near_pairs(points: np.ndarray, reach: float) -> np.ndarray:
    """Index pairs of the points within `reach` metres. Points without a position are in none."""
    from scipy.spatial import KDTree

    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    lon, lat = np.radians(points[placed]).T
    on_sphere = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return placed[KDTree(_EARTH_METRES * on_sphere).query_pairs(reach, output_type="ndarray")]


def metres_along(points: np.ndarray) -> np.ndarray:
    """The distance from a trip's first point to each, always growing.

    Points without a position lie evenly between their neighbours. Where that says nothing, as at
    the trip's ends, their hops are as long as the others are on average.
    """
    hops = metres(points[:-1], points[1:])
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if 1 < len(placed) < len(points):
        gaps, steps = metres(points[placed[:-1]], points[placed[1:]]), np.diff(placed)
        hops[:] = mean = gaps.sum() / steps.sum()
        shares = np.where((steps > 1) & (gaps < _SHORTEST_HOP), mean, gaps / steps)
        hops[placed[0] : placed[-1]] = np.repeat(shares, steps)
    return np.concatenate([[0], np.cumsum(np.maximum(hops, _SHORTEST_HOP))])
