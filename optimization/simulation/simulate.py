"""A whole simulation: fresh riders through the usual trips and through the changed ones."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from lineshift.transit.network.network import Network
from lineshift.transit.schedule.arrays import FIRST_START, HOUR, LAST_START, LONGEST_TRIP
from lineshift.transit.schedule.dispatch import Figures
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.connections import service_of
from optimization.simulation.driving import BusSimulation
from optimization.simulation.kernels.layout import CHANGE_SECONDS, MUCH_LATER, RIDER, Service
from optimization.simulation.kernels.scan import trip_seconds
from optimization.simulation.scanning import Scanners

_STARTS = 32_768  # (origin, time) pairs in one simulation
_MOST_TRIPS = 4_000_000  # and in all, since each stands for every destination of its origin
_GOLDEN = (5**0.5 - 1) / 2


class Crowd(NamedTuple):
    """Riders who set out evenly over the four hours. Each stands for all their origin's pairs.

    `weights` and `in_slot` have an entry for each rider and destination.
    """

    riders: np.ndarray
    first_pair: np.ndarray
    destinations: np.ndarray
    weights: np.ndarray
    in_slot: np.ndarray


def draw_crowd(network: Network, nowhere: int, count: int, rng: np.random.Generator) -> Crowd:
    """Origins in proportion to their demand, each with start times that are well spread."""
    by_origin = np.argsort(network.pairs[:, 0], kind="stable")
    (origins, destinations), demand = network.pairs[by_origin].T, network.demand[by_origin]
    first_pair = np.searchsorted(origins, np.arange(len(network.stops) + 1))
    leaving = np.bincount(origins, demand, len(network.stops))
    pairs_a_rider = np.average(np.diff(first_pair), weights=leaving)
    count = max(min(count, int(_MOST_TRIPS / pairs_a_rider)), 256)
    tickets = (np.arange(count) + rng.random()) / count * demand.sum()
    phases = (np.arange(count) * _GOLDEN + rng.random()) % 1
    riders = np.zeros(count, RIDER)
    riders["origin"] = origins[np.minimum(demand.cumsum().searchsorted(tickets), len(demand) - 1)]
    riders["destination"] = nowhere
    riders["change"] = CHANGE_SECONDS
    riders["start"] = np.floor(FIRST_START + phases * (LAST_START - FIRST_START))
    riders["deadline"] = riders["start"] + LONGEST_TRIP
    riders = riders.take(riders["start"].argsort(kind="stable"))
    sizes = np.diff(first_pair)[riders["origin"]]
    first_entry = sizes.cumsum() - sizes
    pairs = np.arange(sizes.sum()) + (first_pair[riders["origin"]] - first_entry).repeat(sizes)
    everyone = demand.sum() * (LAST_START - FIRST_START) / HOUR
    weights = (demand / leaving[origins])[pairs] * everyone / count
    in_slot = ((riders["start"] >= 0) & (riders["start"] < HOUR)).repeat(sizes)
    return Crowd(riders, first_pair, np.ascontiguousarray(destinations, np.int32), weights, in_slot)


def play(crowd: Crowd, service: Service, scanners: Scanners) -> np.ndarray:
    """The seconds that each rider takes to each destination."""
    seconds = np.empty(len(crowd.weights), np.int32)
    space = scanners.space(service)
    trip_seconds(
        service, scanners.walks, crowd.riders, crowd.first_pair, crowd.destinations, space, seconds
    )
    return seconds


def simulate(
    drivers: Sequence[BusSimulation],
    orders: Orders,
    scanners: Scanners,
    rng: np.random.Generator,
    starts: int = _STARTS,
) -> Figures:
    """The orders against doing nothing, as the mean over the drivers' link times."""
    network = drivers[0].hour.network
    totals = np.zeros(6)  # the seconds saved, and the riders of five of the figures
    usual_seconds = extra_seconds = slot_seconds = without_a_trip = 0.0
    for driver in drivers:
        workings = driver.workings(orders)
        slot_seconds += sum(d.end - d.start for working in driver.usual for d in working.slot)
        if workings == driver.usual:
            continue
        crowd = draw_crowd(network, scanners.walks.nowhere, starts // len(drivers), rng)
        services = [service_of(driver.all_driven(each)) for each in (driver.usual, workings)]
        usual, new = scanners.spread(partial(play, crowd, scanners=scanners), services)
        usual_seconds += np.average(usual[crowd.in_slot], weights=crowd.weights[crowd.in_slot])
        without_a_trip += float(np.average(usual >= LONGEST_TRIP, weights=crowd.weights))
        differs = np.flatnonzero(usual != new)
        usual, saved = usual[differs], (usual - new)[differs]
        counted = (saved <= -MUCH_LATER, saved >= 60, saved <= -60)
        noticed = (saved >= 0.2 * usual, saved <= -0.2 * usual)
        totals += (np.array([saved, *counted, *noticed]) * crowd.weights[differs]).sum(axis=1)
        extra_seconds += sum(w.seconds for w in workings) - sum(w.seconds for w in driver.usual)
    riders = float(network.demand.sum())
    seconds_saved, *counts = (totals / len(drivers)).tolist()
    much_later, earlier, later, faster, slower = (100 * count / riders for count in counts)
    mean_trip = float(usual_seconds) / len(drivers)
    return Figures(
        saved=100 * seconds_saved / (riders * mean_trip) if mean_trip else 0.0,
        much_later=much_later,
        passenger_hours_saved=seconds_saved / HOUR,
        extra_bus_minutes=extra_seconds / len(drivers) / 60,
        earlier=earlier,
        later=later,
        faster=faster,
        slower=slower,
        usual_bus_minutes=slot_seconds / len(drivers) / 60,
        without_a_trip=100 * without_a_trip / len(drivers),
    )
