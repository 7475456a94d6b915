"""How good fronts are, measured against each other."""

from collections.abc import Sequence

import numpy as np
import pandas as pd


def front_quality(fronts: Sequence[np.ndarray]) -> pd.DataFrame:
    """HV, IGD and GD for each front, an array of objectives to minimise.

    Objectives are scaled to the range of all the fronts together; unscaled, Z1 alone would decide
    the distances. The reference point is the worst value of each objective, and the reference front
    is the pooled one.
    """
    import moocore

    pooled = np.vstack(fronts)
    low, span = pooled.min(axis=0), np.ptp(pooled, axis=0)
    scaled = [(front - low) / np.where(span > 0, span, 1) for front in fronts]
    best = moocore.filter_dominated(np.vstack(scaled))
    worst = np.ones(pooled.shape[1])
    rows = [
        (moocore.hypervolume(front, ref=worst), moocore.igd(front, best), moocore.igd(best, front))
        for front in scaled
    ]
    return pd.DataFrame(rows, columns=["hv", "igd", "gd"])
