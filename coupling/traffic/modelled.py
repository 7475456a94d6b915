"""What lineshift's own sources of traffic know beside a slot's forecast and its outcome."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from coupling.traffic.errors import Errors
from coupling.traffic.hours import HOURS, PAST, filled
from coupling.traffic.source import NOTICE, SLOT, TrafficSettings
from lineshift.transit.network.network import Network


class ModelledTraffic(ABC):
    """`Traffic` that also knows the hours round a slot, and how wrong its forecasts may be."""

    settings: TrafficSettings
    as_of: pd.Timestamp | None = None
    # Beyond the horizon, the share of a link's log ratio to its usual time that is left an hour
    # later. It did best on the validation days of Salvador and of the METR-LA week together.
    _kept = 0.7

    @abstractmethod
    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """As for any `Traffic`."""

    @abstractmethod
    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """As for any `Traffic`."""

    @abstractmethod
    def usual(self, slot: pd.Timestamp) -> np.ndarray:
        """The link times of that hour on an ordinary day, in minutes."""

    @abstractmethod
    def observed(self, slot: pd.Timestamp, by: pd.Timestamp) -> np.ndarray | None:
        """An earlier hour's link times from the readings complete `by` then, if it has enough."""

    @abstractmethod
    def forecasts(self, slot: pd.Timestamp) -> dict[int, np.ndarray]:
        """When the slot is decided, those of the other hours in the horizon, counted from it."""

    @abstractmethod
    def slot_errors(self, network: Network, slot: pd.Timestamp, seed: int) -> Errors | None:
        """How wrong the slot's forecasts may be, or None if that is not known."""

    def known_at(self, slot: pd.Timestamp) -> pd.Timestamp:
        """The moment up to which the slot's decision may use readings."""
        return slot - NOTICE if self.as_of is None else self.as_of

    def normal(self, slot: pd.Timestamp) -> np.ndarray | None:
        """The link times that Rule 1 compares the slot's forecast with, or None for nominal."""
        return None

    def hourly_usual(self, slot: pd.Timestamp) -> np.ndarray:
        """The usual minutes as [hour, link], from four hours before the slot to four after it."""
        return np.array([self.usual(slot + hour * SLOT) for hour in HOURS])

    def hourly_forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """The same hours, as they are known when the slot is decided."""
        coming = {0: self.forecast(slot)} | self.forecasts(slot)
        past = {hour: self.observed(slot + hour * SLOT, slot - NOTICE) for hour in PAST}
        return filled(past | coming, self.hourly_usual(slot), self._kept)

    def hourly_outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """The same hours as they came, or None until the slot's own outcome is known."""
        if self.outcome(slot) is None:
            return None
        came = {hour: self.outcome(slot + hour * SLOT) for hour in HOURS}
        return filled(came, self.hourly_usual(slot), self._kept)
