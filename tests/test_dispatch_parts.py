"""Blocks, the scan and the scoring of one change, each against a plain way to the same answer."""

import datetime
import math
from contextlib import closing
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest

from lineshift.transit.schedule.arrays import LONGEST_TRIP
from lineshift.transit.schedule.slot import SlotSchedule
from optimization import Operations, link_times, load_network
from optimization.simulation.connections import service_of
from optimization.simulation.driving import BusSimulation
from optimization.simulation.scanning import Scanners
from optimization.simulation.simulate import draw_crowd, play, simulate
from optimization.trips import rider_sample as sample
from optimization.trips.orders import seconds_lent
from optimization.trips.trial import Trial
from tests.refereeing import riders as plain
from tests.refereeing.reading import Gtfs, metres
from tests.timetables import random_scene

ODDITIES = [{"loop", "depot"}, {"frequencies", "blanks", "dwell"}, {"boarding", "loop", "faster"}]


@pytest.fixture(scope="module", params=range(len(ODDITIES)))
def scene(request, tmp_path_factory):
    return random_scene(tmp_path_factory.mktemp("scene"), request.param, ODDITIES[request.param])


def driver_of(operations, slot, times):
    return BusSimulation(
        SlotSchedule(operations, slot), link_times(operations.network, times), hours_before=4
    )


def test_trips_without_blocks_get_the_fewest_buses_that_a_matching_allows(scene):
    date, feed = datetime.date(2027, 3, 1), Gtfs(scene.operations.network.folder / "feed.zip")
    trips = {(trip.id, trip.clock): trip for trip in feed.trips(date, scene.slot)}

    def can_follow(one, other):
        last, first = trips[one].calls[-1], trips[other].calls[0]
        empty = metres(feed.points[last.platform], feed.points[first.platform]) * 60 / 320
        return last.arrival + math.ceil(empty) <= first.departure

    ends = [("end", key) for key in trips]
    graph = nx.empty_graph(ends)
    graph.add_edges_from((("end", a), b) for a, b in permutations(trips, 2) if can_follow(a, b))
    matched = len(nx.bipartite.hopcroft_karp_matching(graph, ends)) // 2
    blocks = scene.operations.day(date).blocks.values()
    blocks = [[(run.trip.id, run.start) for run in block] for block in blocks]
    assert len(blocks) == len(trips) - matched
    assert sorted(key for block in blocks for key in block) == sorted(trips)
    assert all(can_follow(*pair) for block in blocks for pair in pairwise(block))


@pytest.mark.parametrize("hours_before", [0, 4])
def test_riders_can_use_every_trip_of_the_hour_before_the_slot(scene, hours_before):
    network = scene.operations.network
    driver = BusSimulation(
        SlotSchedule(scene.operations, scene.slot), network.nominal, hours_before
    )
    published = Gtfs(network.folder / "feed.zip").trips(scene.slot.date(), scene.slot)
    recent = {(t.id, t.clock) for t in published if t.start < 0 and t.calls[-1].arrival > -3600}
    departures = [driven.trip.source.departure for driven in driver.under_way]
    assert recent <= {(each.trip_id, each.start) for each in departures}


def plain_walks(network):
    points = [(stop.y, stop.x) for stop in network.stops]
    distances = np.array([[metres(one, other) for other in points] for one in points])
    near = np.argsort(distances, axis=1)
    near[np.sort(distances, axis=1) > 400] = -1
    return near, np.round(distances * 60 / 80)


def plain_connections(trips, stops):
    rows = []
    for number, driven in enumerate(trips):
        calls = driven.trip.calls
        for at, then in pairwise(np.flatnonzero(calls["stop"] < stops)):
            times = driven.departures[at], driven.arrivals[then]
            ends = calls["stop"][at], calls["stop"][then]
            rows.append((*times, number, *ends, calls["boards"][at], calls["alights"][then]))
    return np.array(sorted(rows, key=lambda row: row[0]), dtype=plain.CONNECTION)


def test_the_lane_scan_agrees_with_a_plain_one_to_the_second(scene):
    network, walks = scene.operations.network, scene.operations.platforms.walks
    driver = driver_of(scene.operations, scene.slot, scene.times)
    trips = driver.all_driven(driver.usual)
    crowd = draw_crowd(network, walks.nowhere, 1000, np.random.default_rng(1))
    with closing(Scanners(walks, 1)) as scanners:
        found = play(crowd, service_of(trips), scanners)
    timetable = plain_connections(trips, len(network.stops)), len(trips), *plain_walks(network)
    expected = []
    for origin, start in crowd.riders[["origin", "start"]].tolist():
        wanted = crowd.destinations[crowd.first_pair[origin] : crowd.first_pair[origin + 1]]
        expected += plain.trip_seconds(*timetable, origin, float(start))[wanted].tolist()
    assert found.tolist() == expected
    assert np.median(found) < LONGEST_TRIP


def some_orders(hour, rng):
    """One bus's first trip cancelled, held or cut short."""
    bus = rng.choice([bus for bus, trips in hour.usual.items() if trips])
    first, *rest = hour.usual[bus]
    options = [(), (first.leaving(first.leaves + 420),), (first.recut(0, first.end - 2),)]
    return {int(bus): (*options[rng.integers(3)], *rest)}


def test_the_worth_of_a_change_is_what_scanning_every_rider_again_gives(scene, monkeypatch):
    monkeypatch.setattr(sample, "_SPARE", 2)  # or it would run out of room, and draw other riders
    driver, rng = driver_of(scene.operations, scene.slot, scene.times), np.random.default_rng(2)
    with closing(Scanners(scene.operations.platforms.walks, 1)) as scanners:

        def trial(orders):
            same_riders = np.random.default_rng(3)
            return Trial(driver, driver.workings(orders), [512, 1024], scanners, same_riders)

        # It may miss a gain: one under 20 s, or one that takes two of the new trips in a row.
        exact = []
        for _ in range(12):
            accepted, tried = some_orders(driver.hour, rng), some_orders(driver.hour, rng)
            present = trial({})
            first = driver.propose(present.workings, accepted)
            present.accept(first)
            second = driver.propose(present.workings, tried)
            found = present.total().saved + present.worth(second).saved
            expected = trial(accepted | tried).total().saved
            assert found <= expected + 1e-4
            exact.append(found == pytest.approx(expected, abs=0.05))
            assert exact[-1] or max(len(first.gained), len(second.gained)) > 1
    assert np.mean(exact) > 0.5


def test_the_worth_of_a_change_is_close_to_a_whole_simulation_with_other_riders():
    town, rng = Operations(load_network("town")), np.random.default_rng(4)
    driver = driver_of(town, town.slot("2027-03-01 08:00"), "jam.csv")
    with closing(Scanners(town.platforms.walks, 1)) as scanners:
        trial = Trial(driver, driver.usual, [40_000], scanners, rng)
        for _ in range(5):
            orders = some_orders(driver.hour, rng)
            worth = trial.worth(driver.propose(trial.workings, orders))
            whole = simulate([driver], orders, scanners, rng)
            assert worth.saved == pytest.approx(whole.saved, rel=0.15, abs=0.2)
            assert worth.much_later == pytest.approx(whole.much_later, rel=0.15, abs=0.2)


@pytest.mark.parametrize(
    ("hops", "announced"),
    [
        ([60, 0, 0, 120, 600], [60, 1, 1, 119, 599]),
        ([0, 60, 0, 60], [1, 59, 1, 59]),
        ([0, 0, 0, 60], [1, 1, 1, 57]),
        ([60, 0], [60, 1]),
        ([0, 1, 2], [1, 1, 1]),
    ],
)
def test_seconds_for_hops_that_take_no_time_come_evenly_from_later_hops(hops, announced):
    assert (hops + np.diff(seconds_lent(np.array(hops)))).tolist() == announced
