"""Simulated traffic: lognormal link times, and forecasts that err as a real model's did."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from coupling.traffic.source import SLOT, TrafficSettings
from forecasting import Residuals, load_residuals
from optimization import Network

_FIRST_SLOT = pd.Timestamp("2024-01-01", tz="UTC")
_PEAKS = (8.0, 17.5)  # hours
_PEAK_WIDTH = 1.8


@dataclass(frozen=True, eq=False)
class Draws:
    """One seed's random numbers, a pair per undirected link. Every cv, alpha and method shares them."""

    nominal: np.ndarray
    normal: np.ndarray
    eta: np.ndarray

    @classmethod
    def make(
        cls, network: Network, residuals: Residuals, seed: list[int], correlated: bool = False
    ) -> "Draws":
        count = len(network.distinct_links)
        normal = np.random.default_rng([*seed, 1]).standard_normal(count)
        eta = residuals.draw(count, np.random.default_rng([*seed, 2]), correlated).astype(
            np.float64
        )
        return cls(network.nominal, normal[network.undirected], eta[network.undirected])

    def realized(self, cv: float) -> np.ndarray:
        return self.nominal * np.exp(np.sqrt(np.log1p(cv**2)) * self.normal)

    def predicted(self, cv: float, alpha: float = 1.0) -> np.ndarray:
        return self.realized(cv) * np.exp(alpha * self.eta)


class SimulatedTraffic:
    """Days with calm nights and two rough peaks."""

    note = "The traffic is simulated."

    def __init__(
        self, network: Network, settings: TrafficSettings | None = None, seed: int = 0
    ) -> None:
        self.network, self.settings, self.seed = network, settings or TrafficSettings(), seed
        self.residuals = load_residuals(self.settings.residuals)

    def slots(self) -> list[pd.Timestamp]:
        return list(pd.date_range(_FIRST_SLOT, periods=self.settings.hours or 24, freq=SLOT))

    def cv(self, slot: pd.Timestamp) -> float:
        roughness = max(np.exp(-(((slot.hour + 0.5 - peak) / _PEAK_WIDTH) ** 2)) for peak in _PEAKS)
        return self.settings.calm_cv + (self.settings.peak_cv - self.settings.calm_cv) * roughness

    def _draws(self, slot: pd.Timestamp) -> Draws:
        seed = [self.seed, (slot - _FIRST_SLOT) // SLOT]
        return Draws.make(self.network, self.residuals, seed, self.settings.correlated)

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        return self._draws(slot).predicted(self.cv(slot), self.settings.alpha)

    def outcome(self, slot: pd.Timestamp) -> np.ndarray:
        return self._draws(slot).realized(self.cv(slot))
