"""Samples of riders: drawn from the demand, given a plan, and played through one day's service."""

from functools import cached_property

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import FIRST_START, HOUR, LAST_START
from optimization.simulation.days import normal_traffic
from optimization.simulation.kernels.layout import (
    CHANGE_SECONDS,
    LEG,
    MOST_LEGS,
    MOST_RIDES,
    NEVER,
    NO_PLAN,
    QUERY,
    RIDER,
    Blocks,
    Crowd,
    Rides,
    Service,
)
from optimization.simulation.kernels.planning import can_arrive, plan_journeys
from optimization.simulation.kernels.riding import play_journeys
from optimization.simulation.running import drive, service_of
from optimization.simulation.scanning import Scanners

_GOLDEN = (5**0.5 - 1) / 2
_TICK = 4  # seconds. On so coarse a clock a whole service day fits in the labels


def draw_riders(network: Network, count: int, rng: np.random.Generator) -> Crowd:
    """Riders in proportion to the demand, well spread over the four hours, with no plans yet."""
    demand, riders = network.demand, np.zeros(count, RIDER)
    tickets = (np.arange(count) + rng.random()) / count * demand.sum()
    pairs = np.minimum(demand.cumsum().searchsorted(tickets), len(demand) - 1)
    phases = (np.arange(count) * _GOLDEN + rng.random()) % 1
    riders["origin"], riders["destination"] = network.pairs[pairs].T
    riders["start"] = np.floor(FIRST_START + phases * (LAST_START - FIRST_START))
    riders["first_leg"] = NO_PLAN
    everyone = float(demand.sum()) * (LAST_START - FIRST_START) / HOUR
    riders = riders.take(riders["start"].argsort(kind="stable"))
    return Crowd(riders, np.zeros((count, MOST_LEGS), LEG), everyone / count)


class PublishedTimetable:
    """The timetable on which riders plan.

    Args:
        network: Whose links and demand it has.
        trips: Its trips. Each must have a bus of its own, so that none is delayed by another.
        scanners: To scan with.
        of_the_day: For each trip, whether its service day is in progress. Default: all.
    """

    def __init__(
        self,
        network: Network,
        trips: Blocks,
        scanners: Scanners,
        of_the_day: np.ndarray | None = None,
    ) -> None:
        self._network, self._scanners, self._of_the_day = network, scanners, of_the_day
        self._visits = drive(trips, normal_traffic(network))
        self._service = service_of(self._visits, scanners.walks)

    def crowds(self, count: int, size: int, rng: np.random.Generator) -> list[Crowd]:
        """New samples with their plans, without the riders for whom the day's service is over."""

        def crowd(stream: np.random.Generator) -> Crowd:
            planned = self.planned(draw_riders(self._network, size, stream))
            served = self.serves(planned)
            return Crowd(planned.riders[served], planned.legs[served], planned.weight)

        return self._scanners.spread(crowd, rng.spawn(count))

    def planned(self, crowd: Crowd) -> Crowd:
        """The same riders, with the journeys that they plan on this timetable."""
        crowd = Crowd(crowd.riders.copy(), np.zeros(crowd.legs.shape, LEG), crowd.weight)
        space = self._scanners.space(len(self._service.dropped))
        plan_journeys(self._service, self._scanners.walks, crowd, space)
        return crowd

    def serves(self, planned: Crowd) -> np.ndarray:
        """For each rider, whether the rest of the day has a journey for them, however long."""
        served = planned.riders["first_leg"] != NO_PLAN
        if served.all():
            return served
        unplanned = planned.riders[~served]
        queries, arrives = np.zeros(len(unplanned), QUERY), np.zeros(len(unplanned), np.bool_)
        queries["origin"], queries["destination"] = unplanned["origin"], unplanned["destination"]
        queries["start"], queries["deadline"] = unplanned["start"] // _TICK, NEVER - 1
        walks, day = self._scanners.walks, self._whole_day
        walks = walks._replace(seconds=walks.seconds // _TICK)
        space = self._scanners.space(len(day.dropped))
        can_arrive(day, walks, queries, CHANGE_SECONDS // _TICK, space, arrives)
        served[~served] = arrives
        return served

    @cached_property
    def _whole_day(self) -> Service:
        visits = self._visits.copy()
        visits["arrives"] //= _TICK
        visits["departs"] //= _TICK
        service = service_of(visits, self._scanners.walks, FIRST_START // _TICK, NEVER - 1)
        if self._of_the_day is None:
            return service
        return service._replace(dropped=~self._of_the_day)


def room_for_rides(journeys: int) -> Rides:
    """Empty records for so many journeys. With 0, nothing is recorded."""
    return Rides(np.empty((journeys, MOST_RIDES), LEG), np.zeros(journeys, np.int32))


def journey_seconds(service: Service, crowd: Crowd, scanners: Scanners) -> np.ndarray:
    """How long each rider takes from setting out, as [rider, group]."""
    journeys = np.arange(2 * len(crowd.riders), dtype=np.int32)
    arrivals, space = np.empty_like(journeys), scanners.space(len(service.dropped))
    play_journeys(service, scanners.walks, crowd, journeys, space, arrivals, room_for_rides(0))
    return arrivals.reshape(-1, 2) - crowd.riders["start"][:, None]
