"""How far off a forecast may be, learnt from the validation days' errors.

An error is log(true time / forecast time).
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

from forecasting.buses.days import Days
from forecasting.forecasts.error_field import SHARES, Correlation, ErrorField

_FEWEST_ERRORS = 200  # to give the seldom-seen links quantiles of their own
_SCALE_HOURS = 8  # beside a link's recent hours, its `scale` counts as so many


class Outcome(NamedTuple):
    """A slot's forecast beside what came, for the links that had a bus."""

    hour: int
    links: np.ndarray
    forecast: np.ndarray
    minutes: np.ndarray
    buses: np.ndarray
    day: int = 0
    strays: np.ndarray | None = None  # as in `SlotInputs`, for all links


@dataclass(frozen=True, eq=False)
class Ranges:
    """A model of errors: the city's, plus the link's `scale` times a draw from `shape`.

    Attributes:
        scale: The size of a typical error, as [hour, link].
        seldom: Where the training days had under one bus on average, as [hour, link].
        bounds: The 10% and 90% quantiles of error over scale, as [seldom, quantile].
        shape: Evenly spaced quantiles of the link's own error over scale, as [seldom, quantile].
        city: For each validation slot, the error that its links had in common.
        skew: A mean time is exp(skew x scale) times the forecast, which is a median.
        correlation: The fields of a `Correlation`. An older model gets its defaults.
        recent_bounds: As `bounds`, for a scale that follows the link's recent hours, so that the
            range widens in an unsettled week. It is empty in an older model.
    """

    scale: np.ndarray
    seldom: np.ndarray
    bounds: np.ndarray
    shape: np.ndarray
    city: np.ndarray
    skew: np.ndarray
    correlation: np.ndarray = field(default_factory=lambda: np.array(Correlation()))
    recent_bounds: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @classmethod
    def fit(
        cls, training: Days, outcomes: list[Outcome], graph: sparse.csr_array | None = None
    ) -> "Ranges":
        """From how often and how evenly the training days saw each link, and these errors."""
        hours = np.concatenate([np.full(len(each.links), each.hour) for each in outcomes])
        links = np.concatenate([each.links for each in outcomes])
        forecast = np.concatenate([each.forecast for each in outcomes])
        minutes = np.concatenate([each.minutes for each in outcomes])
        buses = np.concatenate([each.buses for each in outcomes])
        errors = np.log(minutes / forecast)
        causes = _causes(training)
        weights, _ = nnls(causes[hours, links].astype(float), np.abs(errors).astype(float))
        scale = np.maximum(causes @ weights, 1e-3).astype(np.float32)
        seldom = training.buses.mean(axis=0) < 1
        city = np.array([np.median(np.log(each.minutes / each.forecast)) for each in outcomes])
        slots = np.repeat(np.arange(len(outcomes)), [len(each.links) for each in outcomes])
        own = errors - city[slots]
        size, rare = scale[hours, links], seldom[hours, links]
        groups = [
            group if group.sum() >= _FEWEST_ERRORS else np.ones_like(group)
            for group in (~rare, rare)
        ]
        bounds = _bounds(errors / size, groups)
        recent = [_recent_scale(scale[each.hour], each.strays)[each.links] for each in outcomes]
        recent_bounds = _bounds(errors / np.concatenate(recent), groups)
        shape = np.array([np.quantile((own / size)[group], SHARES) for group in groups])
        skew = np.sum(buses * (minutes - forecast)) / np.sum(buses * forecast * size)
        by_slot = np.full((len(outcomes), scale.shape[1]), np.nan)
        by_slot[slots, links] = own / size
        clock = np.array([24 * each.day + each.hour for each in outcomes])
        correlation = np.array(Correlation.fit(city, by_slot, clock, _or_no_edges(graph, scale)))
        return cls(scale, seldom, bounds, shape, city, np.array(skew), correlation, recent_bounds)

    def factors(
        self, hour: int, strays: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By link, the 80% range's low and high ends and the mean, as multiples of the forecast."""
        scale, bounds = self.scale[hour], self.bounds
        if strays is not None and len(self.recent_bounds):
            scale, bounds = _recent_scale(scale, strays), self.recent_bounds
        low, high = np.exp(scale * bounds[self.seldom[hour].astype(int)].T)
        return low, high, np.exp(self.skew * self.scale[hour])

    def draw(
        self, hour: int, count: int, rng: np.random.Generator, graph: sparse.csr_array | None = None
    ) -> np.ndarray:
        """Factors of true over forecast time, as [draw, link]. The graph's neighbours err alike."""
        errors = self.errors([hour], _or_no_edges(graph, self.scale))
        return np.exp([errors.draw(rng)[0] for _ in range(count)])

    def errors(self, hours: list[int], graph: sparse.csr_array) -> ErrorField:
        """The errors of the median forecasts of these consecutive hours."""
        correlation = Correlation(*self.correlation.tolist())
        seldom, scale = self.seldom[hours], self.scale[hours]
        return ErrorField(self.city, self.shape, seldom, scale, graph, correlation)


def _bounds(scaled: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """Each group's 10% and 90% quantiles, which never leave out the forecast itself."""
    low, high = np.array([np.quantile(scaled[group], (0.1, 0.9)) for group in groups]).T
    return np.stack([np.minimum(low, 0), np.maximum(high, 0)], axis=1)


def _recent_scale(scale: np.ndarray, strays: np.ndarray | None) -> np.ndarray:
    if strays is None:
        return scale
    total, hours = strays
    return (total + _SCALE_HOURS * scale) / (hours + _SCALE_HOURS)


def _or_no_edges(graph: sparse.csr_array | None, scale: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((scale.shape[1],) * 2) if graph is None else graph


def _causes(days: Days) -> np.ndarray:
    """What makes an error large, as [hour, link, cause]. Each grows as buses get fewer."""
    driven = days.buses > 0
    apart = np.abs(days.logs - np.log(np.nan_to_num(days.usual(), nan=1))) * driven
    typical = apart.sum() / driven.sum()
    spread = (apart.sum(axis=(0, 1)) + 5 * typical) / (driven.sum(axis=(0, 1)) + 5)
    at_hour = (apart.sum(axis=0) + 5 * spread) / (driven.sum(axis=0) + 5)
    few_now = (1 + days.buses.mean(axis=0)) ** -0.5
    few_ever = (1 + days.buses.sum(axis=(0, 1))) ** -0.5
    causes = (1, spread, at_hour, spread * few_now, few_now, few_ever)
    return np.stack(np.broadcast_arrays(*causes), axis=2, dtype=np.float32)
