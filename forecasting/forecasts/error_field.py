"""Errors that hit neighbouring sensors and hours together, as a model's real errors do.

An error is log(true time / forecast time), for one sensor and one whole hour.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from forecasting.forecasts.residuals import Residuals

SHARES = (np.arange(500) + 0.5) / 500  # at which a distribution's quantiles are kept
_FEWEST_PAIRS = 8  # to measure a correlation by
_MOST_CORRELATION = 0.99


class Correlation(NamedTuple):
    """How errors go together. The defaults, for a model that has none, are those of Salvador.

    Attributes:
        city_next_hour: The correlation of the city's error with that of the next hour.
        next_hour: The same for a sensor's own error, in normal scores.
        one_hop: The share of an own error's variance that comes from the sensors beside it.
        two_hops: The share that comes from those up to two hops away.
    """

    city_next_hour: float = 0.7
    next_hour: float = 0.13
    one_hop: float = 0.05
    two_hops: float = 0.1

    @classmethod
    def fit(
        cls, city: np.ndarray, own: np.ndarray, hours: np.ndarray, graph: sparse.csr_array
    ) -> "Correlation":
        """From the city's error by row and the rest as [row, sensor], with each row's hour."""
        scores, known = np.full(own.shape, np.nan), np.isfinite(own)
        scores[known] = ndtri((pd.Series(own[known]).rank().to_numpy() - 0.5) / known.sum())
        follows, default = np.flatnonzero(np.diff(hours) == 1), cls()
        kernels = _kernels(graph)
        beside, within_two = (sparse.triu(kernel > 0, 1) for kernel in kernels)
        rings = [ring.nonzero() for ring in (beside, within_two > beside) if ring.nnz]
        shares = np.zeros(2)
        if rings:
            given = [[(k[i] * k[j]).sum() / len(i) for k in kernels] for i, j in rings]
            seen = [_correlation(scores[:, i], scores[:, j], 0) for i, j in rings]
            shares = nnls(np.array(given), np.array(seen))[0]
        return cls(
            _correlation(city[follows], city[follows + 1], default.city_next_hour),
            _correlation(scores[follows], scores[follows + 1], default.next_hour),
            *(shares / max(shares.sum(), 1)).tolist(),
        )


@dataclass(frozen=True, eq=False)
class ErrorField:
    """A model of a forecaster's errors in some consecutive hours, from which days are drawn.

    An error is log(true time / forecast time): the city's, plus the sensor's `scale` times one of
    its `shape`. A Gaussian copula ties them together over the graph and from hour to hour.

    Attributes:
        city: A sample of the errors that all sensors have in common.
        shape: Evenly spaced quantiles of a sensor's own error over its scale, as [kind, quantile].
        kind: Which row of `shape` applies, as [hour, sensor].
        scale: As [hour, sensor].
        graph: Not zero between neighbouring sensors.
        correlation: How strongly the errors go together.

    Example:
        >>> from forecasting import load_residuals
        >>> field = ErrorField.of_residuals(load_residuals(), sparse.eye_array(4).tocsr(), hours=3)
        >>> field.draw(np.random.default_rng(0)).shape
        (3, 4)
    """

    city: np.ndarray
    shape: np.ndarray
    kind: np.ndarray
    scale: np.ndarray
    graph: sparse.csr_array
    correlation: Correlation

    @classmethod
    def of_residuals(
        cls, residuals: Residuals, graph: sparse.csr_array, hours: int
    ) -> "ErrorField":
        """For so many hours, from the hourly means of a model's residuals on that graph.

        No residual keeps its time or sensor, so a replay learns nothing of the hour that it plays.
        """
        city, own, correlation = np.zeros(1), -residuals.pool, Correlation()
        if residuals.is_full and len(residuals.links) == graph.shape[0]:
            times = pd.to_datetime(list(residuals.times), utc=True)
            hour = (times - times[0]) // pd.Timedelta(hours=1)
            errors = pd.DataFrame(-residuals.eta).groupby(hour).mean().dropna(how="all")
            city = errors.median(axis=1).to_numpy()
            own = errors.to_numpy() - city[:, None]
            correlation = Correlation.fit(city, own, errors.index.to_numpy(), graph)
        scale = np.ones((hours, graph.shape[0]), np.float32)
        shape = np.nanquantile(own, SHARES)[None]
        return cls(city, shape, np.zeros(scale.shape, np.int8), scale, graph, correlation)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One day's errors, as [hour, sensor]."""
        (hours, sensors), together = self.scale.shape, self.correlation
        shares = (together.one_hop, together.two_hops)
        own = np.sqrt(max(1 - sum(shares), 0)) * rng.standard_normal((hours, sensors))
        for share, kernel in zip(shares, self._kernels, strict=True):
            own += np.sqrt(share) * (kernel @ rng.standard_normal((sensors, hours))).T
        own = _places(_lasting(own, together.next_hour), self.shape.shape[1])
        city = _lasting(rng.standard_normal((hours, 1)), together.city_next_hour)
        common = np.sort(self.city)[_places(city, len(self.city))]
        return common + self.scale * self.shape[self.kind.astype(int), own]

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Its fields by name, for storing."""
        arrays = {name: getattr(self, name) for name in ("city", "shape", "kind", "scale")}
        edges, correlation = np.array(self.graph.nonzero()), np.array(self.correlation)
        return arrays | {"edges": edges, "correlation": correlation}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "ErrorField":
        """The inverse of `to_arrays`."""
        edges, scale = arrays["edges"], arrays["scale"]
        graph = sparse.csr_array((np.ones(edges.shape[1]), tuple(edges)), (scale.shape[1],) * 2)
        correlation = Correlation(*arrays["correlation"].tolist())
        return cls(arrays["city"], arrays["shape"], arrays["kind"], scale, graph, correlation)

    @cached_property
    def _kernels(self) -> list[sparse.csr_array]:
        return _kernels(self.graph)


def _kernels(graph: sparse.csr_array) -> list[sparse.csr_array]:
    """Matrices that blend standard normal draws over one hop and over two, into standard ones."""
    near = sparse.csr_array((graph + graph.T + sparse.eye_array(graph.shape[0])) != 0, dtype=float)
    return [
        sparse.csr_array(sparse.diags_array((blend * blend).sum(axis=1) ** -0.5) @ blend)
        for blend in (near, near @ near)
    ]


def _correlation(one: np.ndarray, other: np.ndarray, default: float) -> float:
    """Over the pairs that are known, or the default if they are too few or do not vary."""
    known = np.isfinite(one) & np.isfinite(other)
    if known.sum() < _FEWEST_PAIRS or not (np.ptp(one[known]) and np.ptp(other[known])):
        return default
    return float(np.corrcoef(one[known], other[known])[0, 1].clip(0, _MOST_CORRELATION))


def _lasting(draws: np.ndarray, correlation: float) -> np.ndarray:
    """Standard normal draws by hour, made to follow the hour before with this correlation."""
    for hour in range(1, len(draws)):
        draws[hour] = correlation * draws[hour - 1] + np.sqrt(1 - correlation**2) * draws[hour]
    return draws


def _places(scores: np.ndarray, count: int) -> np.ndarray:
    """Where normal scores fall among so many sorted values."""
    return np.minimum((ndtr(scores) * count).astype(int), count - 1)
