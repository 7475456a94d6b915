"""Simulated traffic: lognormal link times, and forecasts that err as a real model's did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coupling.traffic.errors import ForecastErrors
from coupling.traffic.modelled import ModelledTraffic
from coupling.traffic.source import SLOT, TrafficSettings
from forecasting import Residuals, load_residuals
from lineshift.arrays import copying
from lineshift.files.tables.timestamps import in_zone, time_zone
from lineshift.transit.gtfs.provenance import FeedProvenance
from lineshift.transit.network.network import Network

_FIRST_SLOT = pd.Timestamp("2024-01-01", tz="UTC")
_PEAKS = (8.0, 17.5)  # hours
_PEAK_WIDTH = 1.8


@copying("nominal", "normal", "eta")
@dataclass(frozen=True, eq=False)
class Draws:
    """One seed's random numbers, which every cv, alpha and method shares.

    Each array is in the order of `network.links`. A link's two directions have the same draws.

    Attributes:
        nominal: The links' nominal times in minutes.
        normal: Standard normal draws, which set the realized times.
        eta: Forecast errors, as the logarithm of predicted over realized time.

    Example:
        >>> from optimization import load_network
        >>> draws = Draws.make(load_network("mandl"), load_residuals(), [0])
        >>> np.array_equal(draws.predicted(cv=0.5, alpha=0), draws.realized(cv=0.5))
        True
    """

    nominal: np.ndarray
    normal: np.ndarray
    eta: np.ndarray

    @classmethod
    def make(
        cls, network: Network, residuals: Residuals, seed: list[int], correlated: bool = False
    ) -> "Draws":
        """Draw for a network, with errors from `residuals`: one moment's if `correlated`."""
        count = len(network.distinct_links)
        normal = np.random.default_rng([*seed, 1]).standard_normal(count)
        eta = residuals.draw(count, np.random.default_rng([*seed, 2]), correlated).astype(
            np.float64
        )
        return cls(network.nominal, normal[network.undirected], eta[network.undirected])

    def realized(self, cv: float) -> np.ndarray:
        """Lognormal link times in minutes: median nominal, coefficient of variation `cv`."""
        return self.nominal * np.exp(np.sqrt(np.log1p(cv**2)) * self.normal)

    def predicted(self, cv: float, alpha: float = 1.0) -> np.ndarray:
        """The realized times in minutes, with the forecast errors `eta` scaled by `alpha`."""
        return self.realized(cv) * np.exp(alpha * self.eta)


class SimulatedTraffic(ModelledTraffic):
    """`Traffic` of days with calm nights and two rough peaks, from 1 January 2024.

    On a network with a timetable the days start on its imported date, in the feed's time zone.

    Args:
        network: Gives the nominal link times.
        settings: The number of hours, how rough they are and how much forecasts err.
        seed: With the slot, it fixes every draw.

    Raises:
        InputError: The residuals that the settings name cannot be read.

    Example:
        >>> from optimization import load_network
        >>> traffic = SimulatedTraffic(load_network("mandl"), seed=1)
        >>> slots = traffic.slots()
        >>> len(slots), traffic.forecast(slots[8]).shape
        (24, (42,))
    """

    note = "The traffic is simulated."
    _kept = 0.0  # each hour is drawn on its own

    def __init__(
        self, network: Network, settings: TrafficSettings | None = None, seed: int = 0
    ) -> None:
        self.network, self.settings, self.seed = network, settings or TrafficSettings(), seed
        self.residuals = load_residuals(self.settings.residuals)
        self._first = _FIRST_SLOT
        self._feed = FeedProvenance.load(network.folder) if network.folder else None
        if self._feed:
            self._first = in_zone(pd.Timestamp(self._feed.date), time_zone(self._feed.timezone))

    def slots(self) -> list[pd.Timestamp]:
        """`settings.hours` whole hours from midnight, or 24."""
        return list(pd.date_range(self._first, periods=self.settings.hours or 24, freq=SLOT))

    def cv(self, slot: pd.Timestamp) -> float:
        """The link times' coefficient of variation: `calm_cv`, rising to `peak_cv` at a peak."""
        roughness = max(np.exp(-(((slot.hour + 0.5 - peak) / _PEAK_WIDTH) ** 2)) for peak in _PEAKS)
        return self.settings.calm_cv + (self.settings.peak_cv - self.settings.calm_cv) * roughness

    def _draws(self, slot: pd.Timestamp) -> Draws:
        """The slot's own random numbers."""
        if self._feed:  # by the clock, so that an hour has its draws when the clocks change too
            hours = abs(slot.tz_localize(None) - pd.Timestamp(self._feed.date)) // SLOT
        else:
            hours = abs(slot - _FIRST_SLOT) // SLOT
        seed = [self.seed, hours]
        return Draws.make(self.network, self.residuals, seed, self.settings.correlated)

    def errors(self, network: Network) -> ForecastErrors:
        """Fresh draws of the errors that its forecasts have, on every link."""
        alpha, correlated = self.settings.alpha, self.settings.correlated
        return ForecastErrors(self.residuals, network.undirected, alpha, correlated)

    def slot_errors(self, network: Network, slot: pd.Timestamp, seed: int) -> ForecastErrors:
        """The `errors`, which are the same in every slot."""
        return self.errors(network)

    def usual(self, slot: pd.Timestamp) -> np.ndarray:
        """The nominal times."""
        return self.network.nominal

    def observed(self, slot: pd.Timestamp, by: pd.Timestamp) -> np.ndarray | None:
        """The hour's outcome. Nothing is simulated before the first slot."""
        return self.outcome(slot) if self._has_begun(slot) else None

    def forecasts(self, slot: pd.Timestamp) -> dict[int, np.ndarray]:
        """The hour before the slot. As with a model, the horizon ends with the slot."""
        return {-1: self.forecast(slot - SLOT)} if self._has_begun(slot - SLOT) else {}

    def _has_begun(self, slot: pd.Timestamp) -> bool:
        return slot.tz_localize(None) >= self._first.tz_localize(None)

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """The slot's outcome in minutes, with a real model's errors laid over it."""
        predicted = self._draws(slot).predicted(self.cv(slot), self.settings.alpha)
        return self.network.with_traffic_nearby(predicted)

    def outcome(self, slot: pd.Timestamp) -> np.ndarray:
        """The link times that come, in minutes. They are the same on every call."""
        return self.network.with_traffic_nearby(self._draws(slot).realized(self.cv(slot)))
