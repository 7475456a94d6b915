"""The values of the rows that a visit has estimated, since random moves often repeat one."""

from typing import NamedTuple

import numpy as np

from lineshift.compiled import helper
from optimization.lines.kernels.layout import BACK, HEAD, OUT

_PLACES = 1024  # a power of two, and several times the moves of a visit
_MIX = np.uint64(0x9E3779B97F4A7C15)


class Memo(NamedTuple):
    """A row has one place, and takes it from whichever row was there."""

    keys: np.ndarray
    values: np.ndarray


def make_memo() -> Memo:
    """An empty one."""
    return Memo(np.zeros(_PLACES, np.uint64), np.zeros(_PLACES))


@helper
def key_of(row: np.ndarray) -> np.uint64:
    """A hash of the row's buses and stops, never 0."""
    key = np.uint64(1)
    for at in range(HEAD + row[OUT] + max(row[BACK], 0)):
        key = (key ^ (key >> np.uint64(29)) ^ np.uint64(row[at])) * _MIX
    return key | np.uint64(1)


@helper
def place_of(key: np.uint64) -> np.uint64:
    """Where in a memo that key belongs."""
    return (key >> np.uint64(40)) & np.uint64(_PLACES - 1)
