"""Lines on the map, in metres east and north, and the short form in which a page holds them."""

import numpy as np


def simplified(points: np.ndarray, flat: float) -> np.ndarray:
    """The line without the bends that are shallower than `flat` metres."""
    import shapely

    line = shapely.simplify(shapely.linestrings(points), flat, preserve_topology=False)
    return shapely.get_coordinates(line)


def packed(points: np.ndarray) -> list[int]:
    """The first point's east and north, then the step to each next one, in whole metres."""
    return np.diff(points.round().astype(int), axis=0, prepend=0).ravel().tolist()
