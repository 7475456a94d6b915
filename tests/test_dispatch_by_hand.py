"""Buses and single riders on a timetable small enough to work out by hand.

Route 1 runs A-B-C-D, ten minutes a hop, from 07:00 to 10:00 on the hour, and back on the half hour.
Route 2 leaves A at 08:10 for D by E, and route 3 at 08:25 for C by E. Times are minutes from 08:00.
"""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from lineshift.transit.network.link_table import timed_link_times
from lineshift.transit.schedule.orders import Departure
from lineshift.transit.schedule.sightings import Sighting, Sightings
from lineshift.transit.schedule.slot import SlotSchedule
from optimization import (
    DispatchSettings,
    ImportSettings,
    Operations,
    Rules,
    Settings,
    dispatch_buses,
    import_feed,
    load_network,
)
from optimization.simulation.riders import draw_riders, journey_seconds
from optimization.simulation.running import drive, service_of
from optimization.trips.dispatching import expected_departures
from optimization.trips.sampling import Samples
from tests.test_dispatch_referee import trip, write_feed

SLOT = pd.Timestamp("2027-03-01 08:00", tz="UTC")
TRIPS = {f"out{m}": trip("", "ABCD", m, 10) for m in (-60, 0, 60, 120)}
TRIPS |= {f"back{m}": trip("", "DCBA", m, 10) for m in (-30, 30, 90)}
TRIPS |= {"other": trip("", "AED", 10, 16, "2"), "late": trip("", "AEC", 25, 10, "3")}
NO_LAYOVER = Settings(dispatch=DispatchSettings(block_layover=0), threads=1)


def imported(folder, trips):
    write_feed(folder / "feed.zip", trips)
    (folder / "demand.csv").write_text("from,to,demand\nA,D,60\n")
    settings = ImportSettings(window="07:00-09:00", demand=str(folder / "demand.csv"), dwell=0)
    import_feed(folder / "feed.zip", settings).save(folder / "network")
    return Operations(load_network(folder / "network"))


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return imported(tmp_path_factory.mktemp("city"), TRIPS)


@pytest.fixture(scope="module")
def one_bus(tmp_path_factory):
    route = {name: each for name, each in TRIPS.items() if each[1] == "1"}
    return imported(tmp_path_factory.mktemp("one_bus"), route)


def driven(operations, times=None, settings=NO_LAYOVER, sightings=None):
    found = expected_departures(operations, SLOT, times, settings, sightings)
    return {key.trip_id: ((at - SLOT.timestamp()) / 60).tolist() for key, at in found.items()}


def jam(start, end):
    row = {"from": "B", "to": "C", "travel_time": 25, "start": start, "end": end, "oneway": 1}
    return pd.DataFrame([row])


@pytest.mark.parametrize(
    ("start", "end", "lost"),
    [("08:10", "08:11", 15), ("07:30", "08:10", 0), ("08:11", "09:00", 0)],
)
def test_a_hop_is_scaled_as_its_link_is_when_the_bus_enters_it(one_bus, start, end, lost):
    trips = driven(one_bus, jam(start, end))
    assert trips["out0"] == [0, 10, 20 + lost, 30 + lost]
    assert trips["back30"] == [minute + lost for minute in (30, 40, 50, 60)]
    assert trips["out-60"] == [-60, -50, -40, -30]


def test_with_a_layover_another_bus_drives_back_and_is_on_time(one_bus):
    assert DispatchSettings().block_layover == 5
    assert driven(one_bus, jam("08:10", "08:11"), Settings())["back30"] == [30, 40, 50, 60]


def sighted(name, sequence, left, now):
    left, seen = (SLOT.timestamp() + 60 * minutes for minutes in (left, now))
    departure = Departure(name, "20270301", 60 * TRIPS[name][2][0][1])
    return Sightings(SLOT + pd.Timedelta(minutes=now), (Sighting(departure, sequence, left, seen),))


@pytest.mark.parametrize(
    ("sequence", "left", "leaves"),
    [(2, -4, 6), (1, -8, 12), (1, -20, 8)],
    ids=["at C", "at B", "stuck since B"],
)
def test_a_sighted_bus_starts_from_where_it_was_seen(one_bus, sequence, left, leaves):
    trips = driven(one_bus, sightings=sighted("back-30", sequence, left, now=-2))
    assert trips["back-30"][-1] == trips["out0"][0] == leaves


def test_a_sighting_outweighs_a_jam_that_the_bus_has_escaped(one_bus):
    times = jam("07:00", "07:30")
    assert driven(one_bus, times)["out0"][0] == 15
    assert driven(one_bus, times, sightings=sighted("back-30", 2, -10, now=-5))["out0"][0] == 0


@pytest.mark.parametrize(("sequence", "ordered"), [(None, True), (0, False)])
def test_a_trip_that_has_left_takes_no_order(city, sequence, ordered):
    settings = Settings(rules=Rules(closed=("C|D",)), dispatch=DispatchSettings(max_changes=0))
    sightings = sighted("out0", sequence, 1, now=2)
    dispatch = dispatch_buses(city, SLOT, settings=settings, sightings=sightings)
    assert ("out0" in {order.source.trip_id for order in dispatch.orders()}) == ordered
    assert ("out0" in {each.trip_id for each in dispatch.closure.under_way}) != ordered


def samples_of(operations):
    """So long a layover gives every trip a bus of its own."""
    schedule = SlotSchedule(operations, SLOT, layover=600)
    times = timed_link_times(operations.network, None, SLOT)
    return closing(Samples(schedule, times, NO_LAYOVER))


def arrivals(operations, destination, start, **holds):
    """Of a rider from A, informed and unaware. A hold of None cancels its trip."""
    with samples_of(operations) as samples:
        orders = {}
        for usual in samples.blocks.schedule.trips:
            if (hold := holds.get(usual.source.departure.trip_id, 0)) is None:
                orders[usual.source.bus] = ()
            else:
                orders[usual.source.bus] = (usual.recut(0, usual.end, usual.leaves + 60 * hold),)
        crowd = draw_riders(operations.network, 1, np.random.default_rng(0))
        crowd.riders["destination"] = operations.network.index[destination]
        crowd.riders["start"] = 60 * start
        crowd = samples.blocks.published(samples.scanners).planned(crowd)
        visits = drive(samples.blocks.blocks(orders), samples.days.forecast)
        service = service_of(visits, samples.scanners.walks)
        return tuple(start + journey_seconds(service, crowd, samples.scanners)[0] / 60)


@pytest.mark.parametrize(
    ("destination", "holds", "informed", "unaware"),
    [
        ("D", {}, 30, 30),
        ("D", {"out0": None}, 42, 42),
        ("D", {"out0": 11}, 41, 42),
        ("C", {"out0": None}, 45, 45),
        ("C", {"out0": 19, "late": None}, 39, 39),
    ],
    ids=[
        "keeps to the plan",
        "takes another route's bus",
        "takes the first, though the next is quicker",
        "looks it up",
        "waits 19 minutes",
    ],
)
def test_an_unaware_rider(city, destination, holds, informed, unaware):
    assert arrivals(city, destination, -5, **holds) == (informed, unaware)


def test_an_unaware_rider_gives_up_after_twenty_minutes(tmp_path):
    """Only someone who has looked it up takes the 08:21 to B, and changes there for D."""
    for leaves, unaware in ((19, 90), (21, 53)):
        parts = {"feeder": trip("", "AB", leaves, 10, "2"), "on": trip("", "BCD", 33, 10, "3")}
        trips = {name: TRIPS[name] for name in ("out-60", "out0", "out60")} | parts
        (folder := tmp_path / str(leaves)).mkdir()
        assert arrivals(imported(folder, trips), "D", -5, out0=None) == (53, unaware)


def test_nobody_sets_out_once_the_days_service_is_over(city):
    """The last bus from A to D leaves at 10:00, three hours into the riders' four."""
    with samples_of(city) as samples:
        timetable = samples.blocks.published(samples.scanners)
        [crowd] = timetable.crowds(1, 960, np.random.default_rng(0))
    assert 117 * 60 < crowd.riders["start"].max() <= 120 * 60
    assert len(crowd.riders) * crowd.weight == pytest.approx(3 * 60, rel=0.01)
