"""The days that could come of one forecast."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from lineshift.errors import require
from lineshift.transit.network.network import Network
from lineshift.transit.network.timed_times import TimedLinkTimes
from optimization.settings import DispatchSettings
from optimization.simulation.kernels.layout import PERIOD, Traffic

# One possible day: a factor on each link's forecast time, or else that day's own link times.
Errors: TypeAlias = Callable[[np.random.Generator], np.ndarray | TimedLinkTimes]

_HALF_HOURS = 16  # before the slot and after it. Beyond them a bus keeps the pace of the nearest
_LEAST_SLOWDOWN = 0.2  # where links are quicker than nominal, on a day that makes much of it


def normal_traffic(network: Network) -> Traffic:
    """Every hop takes its scheduled time."""
    links = len(network.links)
    return Traffic(
        first_period=np.zeros(links + 1, np.int64),
        periods=np.empty(0, PERIOD),
        link_factors=np.ones(links, np.float32),
        paces=np.empty((0, 0), np.float32),
        paces_from=0,
    )


class Days:
    """A source of possible days of traffic round one slot, for a fleet of so many buses.

    Attributes:
        normal: The day on which the timetable is kept.
        forecast: The day on which the link times come true to the second.
    """

    def __init__(
        self,
        network: Network,
        times: TimedLinkTimes,
        slot: pd.Timestamp,
        buses: int,
        settings: DispatchSettings,
        errors: Errors | None = None,
    ) -> None:
        self._nominal, self._slot, self._buses = network.nominal, slot, buses
        self._settings, self._errors = settings, errors
        self.normal = normal_traffic(network)
        self.forecast = self._traffic(times)
        periods, same_link = self.forecast.periods, np.diff(times.links) == 0
        self._follows_on = np.zeros(len(periods), np.bool_)
        self._follows_on[1:] = same_link & (periods["start"][1:] == periods["end"][:-1])

    def draw(self, count: int, rng: np.random.Generator, vary: bool = True) -> list[Traffic]:
        """So many days. Unless they `vary`, only the buses' own paces differ from the forecast."""
        from scipy.special import ndtri

        if not vary:
            days = [self.forecast] * count
        elif self._errors:
            days = [self._with_error(self._errors(rng)) for _ in range(count)]
        else:
            strengths = np.exp(self._settings.strength_error * ndtri(_spread_evenly(count, rng)))
            delays = 60 * self._settings.end_error * (2 * _spread_evenly(count, rng) - 1)
            days = [self._varied(*each, rng) for each in zip(strengths, delays, strict=True)]
        return [self._with_paces(day, rng) for day in days]

    def _traffic(self, times: TimedLinkTimes) -> Traffic:
        periods, zero = np.empty(len(times.links), PERIOD), self._slot.timestamp()
        periods["start"], periods["end"] = times.starts - zero, times.ends - zero
        periods["slowdown"] = times.minutes / self._nominal[times.links]
        first_period = times.links.searchsorted(np.arange(len(self._nominal) + 1))
        return self.normal._replace(first_period=first_period, periods=periods)

    def _with_error(self, drawn: np.ndarray | TimedLinkTimes) -> Traffic:
        if isinstance(drawn, TimedLinkTimes):
            return self._traffic(drawn)
        factors = np.broadcast_to(drawn, self._nominal.shape).astype(np.float32)
        require(((factors > 0) & np.isfinite(factors)).all(), "errors must draw positive factors")
        return self.forecast._replace(link_factors=factors)

    def _varied(self, strength: float, delay: float, rng: np.random.Generator) -> Traffic:
        """The forecast with its excess scaled, and every period's end so much later."""
        periods, spread = self.forecast.periods.copy(), self._settings.forecast_error
        slowdowns = periods["slowdown"]
        least = np.minimum(slowdowns, _LEAST_SLOWDOWN)
        periods["slowdown"] = np.maximum(1 + strength * (slowdowns - 1), least)
        periods["end"] += delay
        periods["start"][self._follows_on] += delay
        day = self.forecast._replace(periods=periods)
        if not spread:
            return day
        factors = rng.lognormal(-(spread**2) / 2, spread, len(self._nominal))
        return day._replace(link_factors=factors.astype(np.float32))

    def _with_paces(self, day: Traffic, rng: np.random.Generator) -> Traffic:
        if not self._settings.bus_noise:
            return day
        noise = rng.standard_normal((self._buses, 2 * _HALF_HOURS), np.float32)
        since_half_hour = 60 * (self._slot.minute % 30) + self._slot.second
        return day._replace(
            paces=np.exp(np.float32(self._settings.bus_noise) * noise),
            paces_from=-1800 * _HALF_HOURS - since_half_hour,
        )


def _spread_evenly(count: int, rng: np.random.Generator) -> np.ndarray:
    """Uniform draws that cover 0 to 1 evenly, in mirrored pairs, so that a few days say much."""
    pairs = (count + 1) // 2
    low = (rng.permutation(pairs) + rng.uniform(1e-9, 1, pairs)) / (2 * pairs)
    first = np.where(rng.random(pairs) < 0.5, low, 1 - low)
    return np.column_stack([first, 1 - first]).ravel()[:count]
