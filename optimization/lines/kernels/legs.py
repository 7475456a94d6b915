"""Reading, editing and writing a *leg*: the stops of one direction of a line."""

import numpy as np

from lineshift.compiled import as_int, helper
from optimization.lines.kernels.layout import BACK, HEAD, OUT


@helper
def copy_row(source: np.ndarray, target: np.ndarray) -> None:
    """Copy in a loop, since assigning to a slice may allocate."""
    for column in range(len(source)):
        target[column] = source[column]


@helper
def flip(path: np.ndarray, start: int, end: int) -> None:
    """Reverse path[start:end] in place."""
    for step in range((end - start) // 2):
        path[start + step], path[end - 1 - step] = path[end - 1 - step], path[start + step]


@helper
def splice(path: np.ndarray, size: int, start: int, end: int, piece: np.ndarray, count: int) -> int:
    """Put `count` stops of the piece in the place of path[start:end], and return the new size."""
    shift = count - (end - start)
    for step in range(size - end):
        at = size - 1 - step if shift > 0 else end + step
        path[at + shift] = path[at]
    for step in range(count):
        path[start + step] = piece[step]
    return size + shift


@helper
def read_leg(row: np.ndarray, leg: int, path: np.ndarray) -> int:
    """Copy the stops out (leg 0) or back (leg 1) into `path`, and return how many they are."""
    size = as_int(row[OUT + leg])
    for at in range(size):
        path[at] = row[HEAD + leg * row[OUT] + at]
    return size


@helper
def write_leg(row: np.ndarray, leg: int, path: np.ndarray, size: int, target: np.ndarray) -> bool:
    """Make `target` the row with that leg replaced, if it fits.

    A there-and-back line keeps its direction.
    """
    other = max(as_int(row[BACK - leg]), 0)
    if size < 2 or HEAD + size + other > len(row):
        return False
    target[:] = 0
    for column in range(HEAD):
        target[column] = row[column]
    target[OUT + leg] = size
    for at in range(size):
        target[HEAD + leg * other + at] = path[at]
    for at in range(other):
        target[HEAD + (1 - leg) * size + at] = row[HEAD + (1 - leg) * row[OUT] + at]
    return True
