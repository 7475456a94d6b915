"""Children of two good plans that differ in their *trunks*: the lines that were given buses."""

from collections.abc import Sequence

import numpy as np

from optimization.lines.kernels.layout import BUSES

_EITHER_HALF = 0.85  # the chance of taking a trunk, and likewise of giving one up


def exchanged_trunks(
    genome: np.ndarray,
    rivals: Sequence[np.ndarray],
    start: np.ndarray,
    tries: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Each child takes a rival's trunk, or gives up one that the rival lacks, or both.

    It has as many buses as the genome: the trunks make up the difference. `start` is the plan
    that the search began with.
    """
    children = []
    for _ in range(tries):
        rival, child = rivals[int(rng.integers(len(rivals)))], genome.copy()
        differs = np.flatnonzero((rival != genome)[:, BUSES + 1 :].any(axis=1))
        more_buses = (rival[differs, BUSES] - genome[differs, BUSES]).astype(float)
        for weights in (np.maximum(more_buses, 0), np.maximum(-more_buses, 0)):
            if weights.any() and rng.random() < _EITHER_HALF:
                line = differs[weights.cumsum().searchsorted((1 - rng.random()) * weights.sum())]
                child[line] = rival[line]
        given = np.maximum(child[:, BUSES] - start[:, BUSES], 0)
        to_give = given.sum() + genome[:, BUSES].sum() - child[:, BUSES].sum()
        if to_give > 0 and given.any() and (child != genome).any():
            shares = np.diff(np.round(given.cumsum() * to_give / given.sum()), prepend=0)
            child[:, BUSES] += shares.astype(child.dtype) - given
            children.append(child)
    return np.array(children)
