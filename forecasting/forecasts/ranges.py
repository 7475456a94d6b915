"""The 80% range of a speed forecast, by steps ahead and by how slow the forecast is.

A table of bounds holds log(true / forecast speed) as [low or high, step, level].
"""

from collections.abc import Iterable

import numpy as np

SHARES = (0.1, 0.9)
_LEVELS = (0.5, 0.8, 0.95)  # forecast over nominal speed: a jam is less sure than free flow
_FEWEST_ERRORS = 200  # to give a level bounds of its own


def fit_bounds(
    outcomes: Iterable[tuple[np.ndarray, np.ndarray]], nominal: np.ndarray
) -> np.ndarray | None:
    """From pairs of forecast and true speeds, as [step, sensor, window]. None without any truth."""
    forecast, truth = (np.concatenate(part, axis=2) for part in zip(*outcomes, strict=True))
    errors, levels = np.log(truth / forecast), _levels(forecast, nominal)
    known = np.isfinite(errors)
    if not known.any():
        return None
    bounds = np.empty((2, len(errors), len(_LEVELS) + 1))
    for step, level in np.ndindex(bounds.shape[1:]):
        pool = errors[step][known[step] & (levels[step] == level)]
        if len(pool) < _FEWEST_ERRORS:
            pool = errors[step][known[step]] if known[step].any() else errors[known]
        bounds[:, step, level] = np.quantile(pool, SHARES)
    return np.stack([np.minimum(bounds[0], 0), np.maximum(bounds[1], 0)])


def speed_range(bounds: np.ndarray, forecast: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """The low and the high speeds for a forecast, each as [step, sensor, window] like it."""
    steps = np.arange(len(forecast))[:, None, None]
    return forecast * np.exp(bounds[:, steps, _levels(forecast, nominal)])


def _levels(forecast: np.ndarray, nominal: np.ndarray) -> np.ndarray:
    """Each forecast's place among `_LEVELS`."""
    return np.digitize(forecast / nominal[:, None], _LEVELS)
