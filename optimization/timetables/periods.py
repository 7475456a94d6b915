"""A service day cut into the four hours that one simulation covers, each with its riders."""

from typing import NamedTuple

import numpy as np

from lineshift.transit.gtfs.feed import clock_seconds
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import FIRST_START, HORIZON, HOUR, LAST_START
from optimization.simulation.kernels.layout import Service
from optimization.simulation.riders import PublishedTimetable
from optimization.simulation.running import service_of
from optimization.simulation.scanning import Scanners
from optimization.timetables.driving import as_blocks
from optimization.timetables.schedule import Schedule, Trips


class Period(NamedTuple):
    """Four hours in which riders set out.

    Attributes:
        zero: The second of the service day from which the simulation counts, an hour into it.
        network: With the demand of these hours.
        level: The factor on that demand.
        share: Of the day's riders.
    """

    zero: int
    network: Network
    level: float
    share: float = 0.0


def periods_of(network: Network, trips: Trips, window: str) -> list[Period]:
    """From 03:00 to 07:00, from 07:00 to 11:00 and so on, wherever trips leave.

    A demand without hours is taken as that of `window`, and to rise and fall with the departures.
    """

    def departures_an_hour(first: float, end: float) -> float:
        return float(((trips.starts >= first) & (trips.starts < end)).sum() * HOUR / (end - first))

    in_window = departures_an_hour(*map(clock_seconds, window.split("-"))) or len(trips) / 16
    periods = []
    for zero in range(0, int(trips.starts.max()) - FIRST_START + 1, LAST_START - FIRST_START):
        level = departures_an_hour(zero + FIRST_START, zero + LAST_START) / in_window
        if level and network.hourly:
            hours = range((zero + FIRST_START) // HOUR, (zero + LAST_START) // HOUR)
            each = [network.at_hour(hour % 24) for hour in hours]
            riders = np.array([of_hour.demand.sum() for of_hour in each])
            if riders.any():
                periods.append(Period(zero, each[riders.argmax()], riders.mean() / riders.max()))
        elif level:
            periods.append(Period(zero, network, level))
    sizes = np.array([period.level * period.network.demand.sum() for period in periods])
    shares = (sizes / sizes.sum()).tolist()
    return [period._replace(share=share) for period, share in zip(periods, shares, strict=True)]


def as_published(
    schedule: Schedule, period: Period, scanners: Scanners
) -> tuple[PublishedTimetable, np.ndarray]:
    """The timetable on which the period's riders plan, and the schedule's number of each trip."""
    trips, starts = schedule.trips, schedule.starts
    calls = np.frombuffer(bytearray(trips.calls.data), trips.calls.dtype)
    calls["hop"][1:] = schedule.arrivals[1:] - schedule.departures[:-1]
    calls["dwell"] = schedule.departures - schedule.arrivals
    calls["published"] = schedule.departures - period.zero
    # The last trip is there in any case, so that there is one.
    usable = np.union1d(np.flatnonzero(schedule.ends >= period.zero + FIRST_START), len(trips) - 1)
    blocks = as_blocks(trips, calls, usable, starts - period.zero, [1] * len(usable))
    return PublishedTimetable(period.network, blocks, scanners), usable


def as_driven(visits: np.ndarray, trips: Trips, period: Period, scanners: Scanners) -> Service:
    """What the period's riders find of a day's visits."""
    left, arrived = visits["departs"][trips.first[:-1]], visits["arrives"][trips.last]
    usable = (arrived >= period.zero + FIRST_START) & (left <= period.zero + HORIZON)
    visits = visits.compress(usable.repeat(trips.sizes))
    visits["arrives"] -= period.zero
    visits["departs"] -= period.zero
    return service_of(visits, scanners.walks)
