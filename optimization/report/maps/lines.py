"""Lines on the map, in metres east and north, and the short form in which a page holds them."""

from dataclasses import dataclass

import numpy as np

_METRES_A_DEGREE = 111_195


@dataclass(frozen=True, eq=False)
class Projection:
    """From (longitude, latitude) to metres east and north of `centre`."""

    centre: np.ndarray

    def __call__(self, degrees: np.ndarray) -> np.ndarray:
        """Flat geometry is close enough within a region."""
        offsets = (degrees - self.centre + 180) % 360 - 180
        return offsets * _METRES_A_DEGREE * [np.cos(np.radians(self.centre[1])), 1]


def simplified(points: np.ndarray, flat: float) -> np.ndarray:
    """The line without the bends that are shallower than `flat` metres."""
    import shapely

    line = shapely.simplify(shapely.linestrings(points), flat, preserve_topology=False)
    return shapely.get_coordinates(line)


def packed(points: np.ndarray) -> list[int]:
    """The first point's east and north, then the step to each next one, in whole metres."""
    return np.diff(points.round().astype(int), axis=0, prepend=0).ravel().tolist()
