"""NSGA-III's survival, with the paper's min-max normalisation and pymoo's niching."""

from functools import cache

import numpy as np


@cache
def reference_directions(population: int) -> np.ndarray:
    """The largest simplex lattice in three objectives with no more points than the population."""
    parts = max(int((np.sqrt(8 * population + 1) - 3) / 2 + 1e-9), 1)
    return (
        np.array([(a, b, parts - a - b) for a in range(parts + 1) for b in range(parts + 1 - a)])
        / parts
    )


def survivors(objectives: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """The rows that survive: whole fronts while they fit, then by the least crowded directions."""
    import moocore
    from pymoo.algorithms.moo.nsga3 import associate_to_niches, niching

    if len(objectives) <= count:
        return np.arange(len(objectives))
    ranks = moocore.pareto_rank(objectives)
    critical = np.sort(ranks)[count - 1]
    kept, last = np.flatnonzero(ranks < critical), np.flatnonzero(ranks == critical)
    directions = reference_directions(min(count, 1000))
    niches, distances, _ = associate_to_niches(
        objectives, directions, objectives.min(axis=0), objectives.max(axis=0)
    )
    crowding = np.bincount(niches[kept], minlength=len(directions))
    chosen = niching(
        last, count - len(kept), crowding, niches[last], distances[last], random_state=rng
    )
    return np.concatenate([kept, last[chosen]])
