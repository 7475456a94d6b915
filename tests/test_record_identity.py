"""Which vehicle is a bus in service, which bus is which, and which of its times were seen."""

import numpy as np
import pandas as pd
import pytest

from coupling import observe_buses
from tests.bus_street import (
    STOPS,
    call,
    drive,
    hops,
    observed,
    update,
    write_message,
    write_positions,
)

UP, SLOW = {-1: 0, 0: 0, 11: 11, 12: 11}, {-1: 0, 0: 0, 33: 11, 34: 11}
SEEN = [0, 70, 135, 185, 230, 285, 335, 380, 435, 485, 560, 610]  # seconds past eight


def every_hop(seen, count, seconds=60):
    return hops(seen) == pytest.approx([seconds] * count, abs=5.1)


@pytest.mark.parametrize(
    "other",
    [
        {"trip": "tram0800"},
        {"trip": "", "route_id": "tram"},
        {"trip": "", "route_id": "T"},
        {"trip": "88", "route_id": "Blue line"},
        {"trip": "", "route_type": 2},
        {"trip": "", "route_id": "Not in service"},
        {"trip": "deadhead"},
        {"trip": "88", "trip_type": "Pullout"},
        {"trip": "up0820", "occupancy_status": "NOT_ACCEPTING_PASSENGERS"},
        {"trip": "up0820", "schedule_relationship": "CANCELED"},
    ],
)
def test_positions_of_what_is_no_bus_in_service(street, tmp_path, other):
    bus, quick = drive(SLOW, route_id="r"), drive(UP, vehicle_id="other", **other)
    assert every_hop(observed(street, tmp_path, bus, quick), 11, 180)


def test_a_tram_in_messages_is_no_bus_between_its_trips_either(street, tmp_path):
    trams = drive(UP, "tram0800", vehicle_id="t"), drive({20: 11, 31: 0}, "", vehicle_id="t")
    write_positions(tmp_path, pd.concat([drive(SLOW), *trams]))
    write_message(tmp_path, 50, [update(SEEN, bus="t2", trip_id="tram0740")])
    assert every_hop(observe_buses(street, positions=tmp_path), 11, 180)


@pytest.mark.parametrize("where", ["stop_visits", "trips_performed"])
@pytest.mark.parametrize(
    "other",
    [
        {"trip_type": "Deadhead"},
        {"in_service": "En-route to service"},
        {"route_type": "Tram / Streetcar / Light rail"},
        {"route_id": "tram"},
        {"trip_id_scheduled": "tram0800"},
    ],
)
def test_visits_of_what_is_no_bus_in_service(street, tmp_path, other, where):
    quick = call(np.arange(12) / 2, trip="x", vehicle_id="other")
    tables = {"stop_visits": quick, "trips_performed": quick.iloc[:1, :2]}
    tables[where] = tables[where].assign(**other)
    tables["stop_visits"] = pd.concat([call(np.arange(12) * 2), tables["stop_visits"]])
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    seen = observe_buses(street, tmp_path / "stop_visits.csv")
    assert every_hop(seen, 11, 120) and seen.account.total() == 24


@pytest.mark.parametrize("vehicles", [("v", "w"), ("v", "v"), ("", "")])
@pytest.mark.parametrize("apart", [4, 10, 40])
def test_two_buses_under_one_trip_with_a_visit_lost(street, apart, vehicles):
    first, second = (call(apart * n + np.arange(12), vehicle_id=vehicles[n]) for n in (0, 1))
    assert every_hop(observe_buses(street, pd.concat([first.drop(index=4), second])), 20)


@pytest.mark.parametrize("vehicle", ["bus {}", "v", ""])
def test_a_trip_id_that_repeats_keeps_every_rider(street, vehicle):
    counts = {"boarding_1": [10] + [0] * 11, "alighting_1": [0] * 11 + [10]}
    trips = [call(13 * n + np.arange(12), vehicle_id=vehicle.format(n), **counts) for n in range(4)]
    seen = observe_buses(street, pd.concat([*trips, trips[0]]).sample(frac=1, random_state=0))
    assert every_hop(seen, 44) and seen.demand["demand"].sum() == 40


@pytest.mark.parametrize(
    "changed",
    [{"vehicle_id": "w"}, {"vehicle_id": ""}, {"trip": "up0820"}, {"trip": ""}],
)
def test_an_id_that_changes_or_is_lost_on_the_way(street, tmp_path, changed):
    visits = pd.concat([call(range(5)), call(range(5, 12), first=6, **changed)])
    assert every_hop(observe_buses(street, visits), 11)
    pings = drive({-1: 0, 0: 0, 4.4: 4.4}), drive({4.7: 4.7, 11: 11, 12: 11}, **changed)
    assert every_hop(observed(street, tmp_path, *pings), 11)


def test_a_relief_bus_is_not_one_slow_hop(street):
    visits = pd.concat([call(range(5)), call(range(15, 22), first=6, vehicle_id="relief")])
    assert every_hop(observe_buses(street, visits), 10)


@pytest.mark.parametrize("name", ["id", "label"])
@pytest.mark.parametrize("offset", [0, 0.17])
@pytest.mark.parametrize("trips", [("up0800", "side0800", "up0820"), ("", "", "")])
def test_buses_that_share_a_name(street, tmp_path, trips, offset, name):
    ways = UP, {1 + offset: 0, 2: 0, 6: 4, 7: 4}, {4 + 2 * offset: 0, 5: 0, 16: 11, 17: 11}
    buses = [drive(way, trips[n], side=n == 1, vehicle_id="To town") for n, way in enumerate(ways)]
    write_positions(tmp_path, pd.concat(buses), name=name)
    assert every_hop(observe_buses(street, positions=tmp_path), 26)


def test_two_buses_with_no_name_on_one_trip(street, tmp_path):
    buses = (drive({n - 1: 0, n: 0, n + 11: 11, n + 12: 11}, vehicle_id="") for n in (0, 5))
    assert every_hop(observed(street, tmp_path, *buses), 22)


@pytest.mark.parametrize("other", ["down0820", "up0820", "down0740"])
def test_a_bus_that_is_reported_under_two_trips(street, tmp_path, other):
    assert every_hop(observed(street, tmp_path, drive(UP, other), drive(UP)), 11)
    flapping = drive(UP).assign(trip_id=lambda rows: np.where(rows.index % 2, other, "up0800"))
    assert every_hop(observed(street, tmp_path, flapping), 11)


@pytest.mark.parametrize("changes", [-5, 6, 9.5, 15, 25, 40])
def test_whenever_a_bus_signs_on_to_its_next_trip(street, tmp_path, changes):
    pings = drive({-1: 0, 0: 0, 11: 11, 20: 11, 31: 0, 32: 0})
    pings.loc[pings.index > 3 * (changes + 1), "trip_id"] = "down0820"
    assert every_hop(observed(street, tmp_path, pings), 22)


@pytest.mark.parametrize("route", ["r", "s", ""])
def test_a_trip_id_of_another_route(street, tmp_path, route):
    assert every_hop(observed(street, tmp_path, drive(UP, "side0800", route_id=route)), 11)


@pytest.mark.parametrize("trip", ["up0800", ""])
@pytest.mark.parametrize(
    "back", [{14: 11, 19.5: 0}, {14: 11, 19.5: 5.5, 29: 5.5, 34.5: 0}, {14: 11, 18: 7}]
)
def test_a_deadhead_back_along_the_route_is_no_trip(street, tmp_path, back, trip):
    pings = drive(UP), drive(back | {40: min(back.values())}, trip)
    assert every_hop(observed(street, tmp_path, *pings), 11)


def test_boardings_at_the_end_of_a_trip_ride_on_the_next(street):
    up = call(range(12), boarding_1=[10] + [0] * 10 + [30], alighting_1=[0] * 11 + [10])
    counts = {"boarding_1": [0, 0, 2] + [0] * 9, "alighting_1": [0] * 5 + [30] + [0] * 5 + [2]}
    down = call(range(20, 32), STOPS[::-1], "down0820", **counts)
    demand = observe_buses(street, pd.concat([up, down])).demand
    assert demand.groupby("from")["demand"].sum().to_dict() == {"a": 10, "j": 2, "l": 30}
    elsewhere = down.assign(vehicle_id="another")
    assert observe_buses(street, pd.concat([up, elsewhere])).demand["demand"].sum() == 12


@pytest.mark.parametrize("dropping", [False, True])
@pytest.mark.parametrize("far_end", [0, 7])
def test_a_prediction_does_not_come_true_by_standing_still(street, tmp_path, dropping, far_end):
    for minute in np.arange(2.5, 14):
        report = update([*SEEN[:-1], SEEN[-1] + 600 + far_end * minute])
        report["trip_update"]["timestamp"] = 1_746_511_200 + int(60 * minute)
        del report["trip_update"]["stop_time_update"][: dropping * int(minute - 2)]
        write_message(tmp_path, minute, [report])
    assert sorted(hops(observe_buses(street, positions=tmp_path))) == pytest.approx(
        [65, 70], abs=0.1
    )


def test_a_prediction_that_was_right_counts_once_the_bus_is_seen_farther_on(street, tmp_path):
    write_message(tmp_path, 2.5, [update(SEEN)])
    write_message(tmp_path, 9, [update([*SEEN[:5], *(time + 9 for time in SEEN[5:7]), *SEEN[7:]])])
    assert len(hops(observe_buses(street, positions=tmp_path))) == 6


def test_a_time_that_is_put_off_again_was_not_seen(street, tmp_path):
    write_message(tmp_path, 4, [update(SEEN)])
    write_message(tmp_path, 5, [update([*SEEN[:3], *(time + 300 for time in SEEN[3:])])])
    seen = observe_buses(street, positions=tmp_path)
    assert len(hops(seen)) == 2 and seen.positions_account.total() == 24


@pytest.mark.parametrize(
    "trip",
    [
        {"schedule_relationship": "REPLACEMENT"},
        {"schedule_relationship": "REPLACEMENT", "step": 10},
        {"trip_id": "", "modified_trip": {"affected_trip_id": "up0800"}},
        {"schedule_relationship": "NEW"},
        {"route_id": "s"},
        {},
    ],
)
def test_a_trip_with_stops_of_its_own_is_read_by_them(street, tmp_path, trip):
    write_message(tmp_path, 0.5, [update(SEEN)])
    write_message(tmp_path, 9, [update(SEEN[:5], "awxyz", **trip)])
    readings = observe_buses(street, positions=tmp_path).readings
    assert sorted(readings["sensor"]) == ["a|w", "w|x", "x|y", "y|z"]


@pytest.mark.parametrize(
    "trip",
    [
        {"schedule_relationship": "DUPLICATED", "copy": {"trip_id": "x", "start_time": "08:10:00"}},
        {"schedule_relationship": "ADDED", "start_time": "08:10:00"},
        {},
    ],
)
def test_a_copy_of_a_trip_is_another_trip(street, tmp_path, trip):
    copy = update([600 + time for time in SEEN], bus="w", **trip)
    write_message(tmp_path, 12, [update(SEEN)])
    write_message(tmp_path, 30, [copy, update(SEEN)])
    found = hops(observe_buses(street, positions=tmp_path))
    assert len(found) == 22 and found.sum() == pytest.approx(2 * SEEN[-1], abs=0.1)


def test_a_copys_delays_count_from_its_own_start(street, tmp_path):
    trip = {
        "schedule_relationship": "DUPLICATED",
        "copy": {"trip_id": "x", "start_time": "08:30:00"},
    }
    write_message(tmp_path, 33, [update([5, 20, 12, 40, 33], delays=True, **trip)])
    readings = observe_buses(street, positions=tmp_path).readings
    assert len(readings) == 2 and set(readings["time"].dt.minute) == {30}


def test_lineshifts_own_forecasts_were_not_seen(street, tmp_path):
    write_message(tmp_path, 30, [update(SEEN) | {"id": "lineshift:up0800"}])
    seen = observe_buses(street, positions=tmp_path)
    assert seen.positions_account == {"a forecast of lineshift's own": 1}
