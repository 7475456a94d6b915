"""Blocks, the scan, the plans and the score of a change, each against a plain way to the answer."""

import datetime
import math
from contextlib import closing
from itertools import pairwise, permutations

import networkx as nx
import numpy as np
import pytest

from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.schedule.arrays import LONGEST_TRIP
from lineshift.transit.schedule.slot import SlotSchedule
from optimization import Operations, Settings, load_network
from optimization.simulation.kernels.layout import INFORMED, NO_PLAN
from optimization.simulation.riders import draw_riders, journey_seconds
from optimization.simulation.running import drive, service_of
from optimization.trips.candidates import as_candidates
from optimization.trips.orders import seconds_lent
from optimization.trips.sampling import Samples, SampleSize
from optimization.trips.trial import Trial
from tests.refereeing.reading import Gtfs, metres
from tests.timetables import random_scene

ODDITIES = [{"loop", "depot"}, {"frequencies", "blanks", "dwell"}, {"boarding", "loop", "faster"}]


@pytest.fixture(scope="module", params=range(len(ODDITIES)))
def scene(request, tmp_path_factory):
    return random_scene(tmp_path_factory.mktemp("scene"), request.param, ODDITIES[request.param])


def samples_of(operations, slot, times, hours_before=1):
    forecast = timed_link_times(operations.network, times, slot, hours_before)
    return closing(Samples(SlotSchedule(operations, slot), forecast, Settings(threads=1)))


def days_and_riders(days, riders):
    return SampleSize(days, days, 0, riders, riders, days * riders)


@pytest.mark.parametrize("layover", [0, 5, 12])
def test_trips_without_blocks_get_the_fewest_buses_that_a_matching_allows(scene, layover):
    date, feed = datetime.date(2027, 3, 1), Gtfs(scene.operations.network.folder / "feed.zip")
    trips = {(trip.id, trip.clock): trip for trip in feed.trips(date, scene.slot)}

    def can_follow(one, other):
        last, first = trips[one].calls[-1], trips[other].calls[0]
        empty = metres(feed.points[last.platform], feed.points[first.platform]) * 60 / 320
        return last.arrival + math.ceil(empty) + 60 * layover <= first.departure

    ends = [("end", key) for key in trips]
    graph = nx.empty_graph(ends)
    graph.add_edges_from((("end", a), b) for a, b in permutations(trips, 2) if can_follow(a, b))
    matched = len(nx.bipartite.hopcroft_karp_matching(graph, ends)) // 2
    blocks = scene.operations.day(date, layover).blocks.values()
    blocks = [[(run.trip.id, run.start) for run in block] for block in blocks]
    assert len(blocks) == len(trips) - matched
    assert sorted(key for block in blocks for key in block) == sorted(trips)
    assert all(can_follow(*pair) for block in blocks for pair in pairwise(block))


@pytest.mark.parametrize("hours_before", [0, 4])
def test_riders_can_use_every_trip_of_the_hour_before_the_slot(scene, hours_before):
    network = scene.operations.network
    with samples_of(scene.operations, scene.slot, scene.times, hours_before) as samples:
        driver = samples.forecast
    published = Gtfs(network.folder / "feed.zip").trips(scene.slot.date(), scene.slot)
    recent = {(t.id, t.clock) for t in published if t.start < 0 and t.calls[-1].arrival > -3600}
    departures = [driven.trip.source.departure for driven in driver.under_way]
    assert recent <= {(each.trip_id, each.start) for each in departures}


def plain_walks(network):
    """For each stop, the seconds to those within a walk."""
    points = [(stop.y, stop.x) for stop in network.stops]
    distances = ([metres(one, other) for other in points] for one in points)
    return [{at: round(m * 60 / 80) for at, m in enumerate(row) if m <= 400} for row in distances]


def plain_arrivals(trips, walks, origin, destination, start):
    """The earliest arrival on foot, then on one bus at most, on two, and so on while that helps."""
    ready = {stop: start + walk for stop, walk in walks[origin].items()}
    arrivals, before = [ready.get(destination, math.inf)], None
    while ready != before:
        before, best = dict(ready), arrivals[-1]
        for calls in trips:
            aboard = False
            for stop, arrives, departs, boards, alights in calls:
                for near, walk in walks[stop].items() if aboard and alights else ():
                    ready[near] = min(ready.get(near, math.inf), arrives + walk + 60)
                    best = min(best, arrives + walk) if near == destination else best
                aboard = aboard or (boards and before.get(stop, math.inf) <= departs)
        arrivals.append(best)
    return arrivals


def test_the_lane_scan_agrees_with_a_plain_one_to_the_second(scene):
    walks = plain_walks(scene.operations.network)
    with samples_of(scene.operations, scene.slot, scene.times) as samples:
        _, [crowd] = samples.draw(days_and_riders(1, 200), np.random.default_rng(1))
        visits = drive(samples.blocks.blocks({}), samples.days.forecast)
        service = service_of(visits, samples.scanners.walks)
        found = journey_seconds(service, crowd, samples.scanners)[:, INFORMED]
    calls = visits[["stop", "arrives", "departs", "boards", "alights"]]
    trips = [trip.tolist() for trip in np.split(calls, np.flatnonzero(visits["is_last"]) + 1)]
    expected = [
        min(plain_arrivals(trips, walks, origin, destination, start)[-1] - start, LONGEST_TRIP)
        for origin, destination, start in crowd.riders[["origin", "destination", "start"]].tolist()
    ]
    assert found.tolist() == expected
    assert np.median(found) < LONGEST_TRIP


def test_a_plan_is_the_earliest_arrival_with_five_minutes_for_each_change(scene):
    network = scene.operations.network
    with samples_of(scene.operations, scene.slot, None) as samples:
        riders = draw_riders(network, 200, np.random.default_rng(1))
        crowd = samples.blocks.published(samples.scanners).planned(riders)
    walks, trips, with_changes = plain_walks(network), [], 0
    for source in samples.blocks.schedule.published.values():
        calls = source.calls[["stop", "published", "dwell", "boards", "alights"]].tolist()
        trips.append([(stop, due - dwell, due, *rules) for stop, due, dwell, *rules in calls])
    for rider, legs in zip(crowd.riders.tolist(), crowd.legs, strict=True):
        origin, destination, start, first_leg, last_walk = rider
        arrivals = plain_arrivals(trips, walks, origin, destination, start)
        assert (first_leg == NO_PLAN) == (arrivals[-1] > start + LONGEST_TRIP)
        if first_leg == NO_PLAN:
            continue
        stop, clock, legs = origin, start, legs[first_leg:]
        for count, leg in enumerate(legs):
            assert clock + walks[stop][leg["board"]] + 60 * bool(count) <= leg["departs"]
            calls, boards = trips[leg["trip"]], (leg["board"], leg["departs"])
            on = next(at for at, call in enumerate(calls) if (call[0], call[2]) == boards)
            stop, clock, *_ = next(c for c in calls[on + 1 :] if c[0] == leg["alight"] and c[4])
        assert last_walk == walks[stop][destination]
        best = min(at + 300 * max(buses - 1, 0) for buses, at in enumerate(arrivals))
        assert clock + last_walk + 300 * max(len(legs) - 1, 0) == best
        with_changes += len(legs) > 1
    assert with_changes


def some_orders(schedule, rng):
    """One bus's first trip cancelled, held or cut short."""
    bus = rng.choice([bus for bus, trips in schedule.usual.items() if trips])
    first, *rest = schedule.usual[bus]
    held, short = first.recut(0, first.end, first.leaves + 420), first.recut(0, first.end - 2)
    return {int(bus): (*[(), (held,), (short,)][rng.integers(3)], *rest)}


@pytest.mark.parametrize("informed", [0, 1])
def test_the_score_of_a_change_is_what_playing_every_rider_again_gives(scene, informed):
    """It may miss a gain: that of someone who knows the times, and would take another way."""
    rng, scored, played = np.random.default_rng(2), [], []
    with samples_of(scene.operations, scene.slot, scene.times) as samples:
        blocks, sample = samples.blocks, samples.draw(days_and_riders(2, 1000), rng)
        trial = Trial(blocks, {}, *sample, informed, samples.scanners)
        for _ in range(12):
            accepted, tried = (some_orders(blocks.schedule, rng) for _ in range(2))
            trial.adopt(accepted)
            scored.append(trial.total.saved + trial.score(as_candidates(blocks, [tried])).saved[0])
            trial.adopt(accepted | tried)
            played.append(trial.total.saved)
    missed = np.array(played) - scored
    assert missed.min() > -1e-9 and np.abs(played).mean() > 0.1
    assert np.abs(missed).mean() < (0.2 if informed else 0.03) * np.abs(played).mean()


def test_the_score_of_a_change_is_close_to_a_whole_simulation_with_other_riders():
    town, rng = Operations(load_network("town")), np.random.default_rng(4)
    with samples_of(town, town.slot("2027-03-01 08:00"), "jam.csv") as samples:
        blocks, size = samples.blocks, days_and_riders(8, 5000)
        (days, crowds), (_, others) = samples.draw(size, rng), samples.draw(size, rng)
        changes = [some_orders(blocks.schedule, rng) for _ in range(5)]
        trial = Trial(blocks, {}, days, crowds, 0.5, samples.scanners)
        scores = trial.score(as_candidates(blocks, changes))
        wholes = [each.figures for each in samples.compare(changes, days, others)]
    for name in ("saved", "much_later"):
        expected = [getattr(whole, name) for whole in wholes]
        assert getattr(scores, name).mean(axis=1) == pytest.approx(expected, rel=0.15, abs=0.2)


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
