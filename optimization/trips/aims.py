"""What the orders must do for the riders, and what one more of them must earn."""

from dataclasses import dataclass

import numpy as np

from lineshift.transit.schedule.slot import SlotSchedule
from optimization.settings import DispatchSettings
from optimization.trips.limits import Breach
from optimization.trips.trial import Effects

_OF_ONE_BUS = 0.025  # the default `min_gain`, as a part of one bus's share of the fleet
_HIGHEST_MIN_GAIN = 0.001


@dataclass(frozen=True)
class Aims:
    """The settings' limits on what riders may lose, in percent, for one slot's fleet.

    Attributes:
        min_gain: That each change must save.
        most_buses: That may get orders.
        much_later: The most riders who may arrive 15 minutes or more later.
        days_worse: The most days on which the changes may be a loss.
        unaware_share: The unaware must save at least this part of what all riders save. It is
            None if nobody is unaware.
    """

    min_gain: float
    most_buses: int
    much_later: float
    days_worse: float
    unaware_share: float | None

    @classmethod
    def of(cls, schedule: SlotSchedule, settings: DispatchSettings) -> "Aims":
        """With the defaults that depend on the buses in service."""
        buses = max(sum(bus.in_service for bus in schedule.buses), 1)
        least, most = settings.min_gain, settings.max_changes
        return cls(
            100 * (min(_OF_ONE_BUS / buses, _HIGHEST_MIN_GAIN) if least is None else least),
            max(buses // 10, 10) if most is None else most,
            100 * settings.max_much_later,
            100 * settings.max_days_worse,
            0.0 if settings.informed < 1 else None,
        )

    def with_margin(self, margin: float) -> "Aims":
        """Stricter by this share, so that orders chosen on one sample hold on the next."""
        return Aims(
            self.min_gain,
            self.most_buses,
            self.much_later * (1 - margin / 2),
            self.days_worse * (1 - margin) if self.days_worse < 100 else 100,
            None if self.unaware_share is None else margin,
        )

    def unaware_surplus(self, effects: Effects) -> np.ndarray:
        """What the unaware save beyond their least, as the mean over the days."""
        if self.unaware_share is None:
            return np.zeros(effects.saved.shape[:-1])
        return effects.unaware.mean(axis=-1) - self.unaware_share * effects.saved.mean(axis=-1)

    def breach(self, total: Effects) -> Breach | None:
        """The first limit that orders with these effects break."""
        if total.much_later.mean() > self.much_later:
            return Breach.MUCH_LATER
        if self.unaware_surplus(total) < 0:
            return Breach.UNAWARE
        if 100 * (total.saved < 0).mean() > self.days_worse:
            return Breach.DAYS_WORSE
        return Breach.NO_GAIN if total.saved.mean() < 0 else None


def standard_error(by_day: np.ndarray) -> np.ndarray:
    """Of the mean over the last axis."""
    return by_day.std(axis=-1, ddof=1) / np.sqrt(by_day.shape[-1])
