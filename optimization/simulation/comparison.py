"""Plans for the buses, compared on the same days and the same riders."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR, LONGEST_TRIP
from lineshift.transit.schedule.dispatch import Figures
from optimization.simulation.kernels.layout import (
    INFORMED,
    MUCH_LATER,
    UNAWARE,
    Blocks,
    Crowd,
    Traffic,
)
from optimization.simulation.riders import journey_seconds
from optimization.simulation.running import drive, service_of
from optimization.simulation.scanning import Scanners


class Tally(NamedTuple):
    """Sums over real riders of a plan against the usual one. Each is an array [..., group]."""

    hour_riders: np.ndarray  # who set out in the slot
    hour_seconds: np.ndarray  # that those take under the usual plan
    all_riders: np.ndarray
    without_a_journey: np.ndarray  # under the usual plan
    seconds_saved: np.ndarray
    much_later: np.ndarray
    earlier: np.ndarray
    later: np.ndarray
    faster: np.ndarray
    slower: np.ndarray


class Comparison(NamedTuple):
    """What one plan does against the usual one: its figures, and what it saves on each day."""

    figures: Figures
    days: np.ndarray


def tally(crowd: Crowd, usual: np.ndarray, new: np.ndarray) -> Tally:
    """From the seconds of each journey, as [rider, group]."""
    first, end = crowd.riders["start"].searchsorted([0, HOUR])
    usual, saved = np.ascontiguousarray(usual.T), np.ascontiguousarray((usual - new).T)
    is_any = np.ones(usual.shape, np.bool_)
    terms = Tally(
        hour_riders=is_any[:, first:end],
        hour_seconds=usual[:, first:end],
        all_riders=is_any,
        without_a_journey=usual >= LONGEST_TRIP,
        seconds_saved=saved,
        much_later=saved <= -MUCH_LATER,
        earlier=saved >= 60,
        later=saved <= -60,
        faster=(saved > 0) & (5 * saved >= usual),
        slower=(saved < 0) & (5 * saved <= -usual),
    )
    return Tally(*(crowd.weight * term.sum(axis=1) for term in terms))


def compare(
    plans: Sequence[Blocks],
    days: Sequence[Traffic],
    crowds: Sequence[Crowd],
    scanners: Scanners,
    informed: float,
) -> list[Comparison]:
    """Each plan but the first against the first. The days take the crowds in turn.

    The figures on bus-minutes are left at 0.
    """

    def play(day: int) -> list[Tally]:
        crowd = crowds[day % len(crowds)]
        services = (service_of(drive(plan, days[day]), scanners.walks) for plan in plans)
        usual, *others = (journey_seconds(service, crowd, scanners) for service in services)
        return [tally(crowd, usual, new) for new in others]

    sums = np.array(scanners.spread(play, range(len(days))))  # [day, plan, field, group]
    return [_comparison(Tally(*of_plan), informed) for of_plan in sums.transpose(1, 2, 0, 3)]


def percent(part: np.ndarray | float, whole: float) -> np.ndarray:
    """0 if there is no whole."""
    return 100 * np.asarray(part) / whole if whole else np.zeros_like(part, np.float64)


def _comparison(by_day: Tally, informed: float) -> Comparison:
    shares = np.array([informed, 1 - informed])
    by_group = Tally(*(term.mean(axis=0) for term in by_day))
    mixed = Tally(*(term @ shares for term in by_group))
    days = percent(by_day.seconds_saved @ shares, float(mixed.hour_seconds))

    def of_riders(count: np.ndarray) -> float:
        return float(percent(count, float(mixed.hour_riders)))

    def saved_by(group: int) -> float:
        return float(percent(by_group.seconds_saved[group], by_group.hour_seconds[group]))

    figures = Figures(
        saved=float(days.mean()),
        much_later=of_riders(mixed.much_later),
        passenger_hours_saved=float(mixed.seconds_saved) / HOUR,
        earlier=of_riders(mixed.earlier),
        later=of_riders(mixed.later),
        faster=of_riders(mixed.faster),
        slower=of_riders(mixed.slower),
        without_a_trip=float(percent(mixed.without_a_journey, float(mixed.all_riders))),
        saved_informed=saved_by(INFORMED),
        saved_unaware=saved_by(UNAWARE),
        days_worse=100 * float((days < 0).mean()),
        saved_low=float(np.percentile(days, 10)),
        saved_high=float(np.percentile(days, 90)),
    )
    return Comparison(figures, days)
