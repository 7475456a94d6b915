"""The best way to cut a day's trips into a few bands."""

import numpy as np


def band_edges(values: np.ndarray, weights: np.ndarray, cost: float, most: int) -> list[int]:
    """The rows at which a new band begins, found by dynamic programming.

    They minimise the squared distance of each row of `values` from its band's mean, with the
    columns weighted, plus `cost` for each band.
    """
    count = len(values)
    scaled = (values - values.mean(axis=0)) * np.sqrt(weights)
    sums = np.vstack([np.zeros(values.shape[1]), scaled.cumsum(axis=0)])
    squares = np.concatenate([[0], (scaled**2).sum(axis=1).cumsum()])
    products = sums @ sums.T
    lengths = np.arange(count + 1) - np.arange(count + 1)[:, None]
    squared_sums = products.diagonal() + products.diagonal()[:, None] - 2 * products
    errors = squares - squares[:, None] - squared_sums / np.maximum(lengths, 1)
    errors = np.where(lengths > 0, errors + cost, np.inf)  # [first row, end] of one band
    least, begins, totals = errors[0], [], [errors[0, count]]
    for _ in range(min(most, count) - 1):
        with_another = least[:, None] + errors
        begins.append(with_another.argmin(axis=0))
        least = with_another.min(axis=0)
        totals.append(least[count])
    edges = [count]
    for begin in reversed(begins[: int(np.argmin(totals))]):
        edges.append(int(begin[edges[-1]]))
    return edges[:0:-1]
