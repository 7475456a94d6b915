"""A layover or a deadhead is no jam, a jam is no layover, and a coarse clock biases no mean."""

import numpy as np
import pandas as pd
import pytest

from coupling import observe_buses
from tests.bus_street import STOPS, call, drive, hops, observed, update, write_message

TIMES = ["actual_arrival_time", "actual_departure_time"]
NAMES = [{}, {"trip": "", "route_id": "r"}, {"trip": ""}]
LAYOVERS = {
    "past the first stop": {-15: 0, -14.5: 0.4, 0.4: 0.4, 4: 4, 4.7: 4, 11.7: 11},
    "past the third stop": {-20: 0, -17.6: 2.4, 2.4: 2.4, 11: 11},
    "at the second stop": {-20: 0, -19: 1, 1: 1, 11: 11},
    "and back to the start": {-24: 0, -21.6: 2.4, -6: 2.4, -3: 0, 0: 0, 11: 11},
    "late": {7: 0, 8.5: 1.5, 15: 1.5, 24.5: 11},
    "moving up a rank": {-9: 0, -8.7: 0.35, -6: 0.35, -5.7: 0.7, -2.7: 0.7, 7.6: 11},
    "short of the last stop": {0: 0, 10.5: 10.5, 25: 10.5, 25.5: 11},
    "two stops short": {0: 0, 8.6: 8.6, 18: 8.6, 20.4: 11},
    "and round the end again": {0: 0, 11: 11, 13: 8.7, 22: 8.7, 24.3: 11},
}


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("where", LAYOVERS)
def test_no_hop_holds_a_layover_or_comes_twice(street, tmp_path, where, names):
    seen = observed(street, tmp_path, drive(LAYOVERS[where], **names))
    assert len(hops(seen)) >= 8 and hops(seen).max() < 85
    assert seen.readings.groupby("sensor")["buses"].sum().max() == 1


@pytest.mark.parametrize("where", [name for name in LAYOVERS if name != "moving up a rank"])
def test_nor_with_noise_or_with_few_positions(street, tmp_path, where):
    noisy = drive(LAYOVERS[where], every=15)
    noisy["latitude"] += np.random.default_rng(0).normal(0, 1e-4, len(noisy))
    for pings, least in ((noisy, 8), (drive(LAYOVERS[where], every=120), 4)):
        found = hops(observed(street, tmp_path, pings))
        assert least <= len(found) <= 11 and found.max() < 110


def test_a_bus_that_falls_silent_at_its_stand_is_timed_from_its_real_start(street, tmp_path):
    before, after = drive({-24: 0, -21.8: 2.2, -8: 2.2}), drive({0: 0, 11: 11})
    assert hops(observed(street, tmp_path, before, after)) == pytest.approx([60] * 11, abs=1)


@pytest.mark.parametrize(
    "way", [{-15: 0, -10.5: 4.5, 4.5: 4.5, 11: 11}, {-4: 0, -2.5: 1.5, 0.5: 1.5, 10: 11}]
)
def test_before_its_trip_is_due_a_bus_rests_farther_on_or_briefly(street, tmp_path, way):
    found = hops(observed(street, tmp_path, drive(way)))
    assert len(found) >= 6 and found.max() < 62


@pytest.mark.parametrize(
    ("way", "link"),
    [
        ({0: 0, 5.5: 5.5, 15.5: 5.5, 21: 11}, "f|g"),
        ({0: 0, 1.5: 1.5, 11.5: 1.5, 21: 11}, "b|c"),  # it began on time
        ({0: 0, 11: 1, 21: 11}, "a|b"),
        ({0: 0, 10: 10, 21: 11}, "k|l"),
    ],
)
def test_a_standstill_on_the_way_or_a_crawl_anywhere_is_a_jam(street, tmp_path, way, link):
    readings = observed(street, tmp_path, drive(way)).readings.set_index("sensor")
    assert 9 < readings["travel_time"][link] < 11.4 and len(readings) == 11


@pytest.mark.parametrize("trip", ["up0800", "run 7"])
@pytest.mark.parametrize("columns", [TIMES, TIMES[:1], TIMES[1:]])
@pytest.mark.parametrize("hop", [1, 3, 10, 11])
def test_a_layover_between_two_visits_is_dropped(street, hop, columns, trip):
    minutes = np.arange(12) + 18 * (np.arange(12) >= hop) - 18 * (hop < 6)
    visits = call(minutes, trip=trip).drop(columns=list({*TIMES} - {*columns}))
    found = hops(observe_buses(street, visits))
    assert len(found) >= 8 and found.max() <= 60


@pytest.mark.parametrize("hop", [1, 2, 6])
def test_a_jam_between_two_visits_of_a_trip_that_began_on_time_stays(street, hop):
    found = hops(observe_buses(street, call(np.arange(12) + 18 * (np.arange(12) >= hop))))
    assert len(found) == 11 and found.max() == pytest.approx(19 * 60, abs=5)


def test_visits_on_the_way_to_a_stand_are_not_the_trips(street):
    seen = observe_buses(street, pd.concat([call([-22, -21, -20]), call(range(12))]))
    assert hops(seen) == pytest.approx([60] * 11, abs=5)
    assert seen.account["a deadhead before its trip"] == 3


@pytest.mark.parametrize(("seconds", "tick"), [(36, "min"), (22, "min"), (50, "min"), (20, "30s")])
def test_times_cut_to_a_tick_keep_their_mean(street, seconds, tick):
    starts = np.random.default_rng(0).uniform(0, 60, 60)
    trips = (call(start + np.arange(12) * seconds / 60, trip=str(start)) for start in starts)
    visits = pd.concat(trips).drop(columns=TIMES[0])
    found = hops(
        observe_buses(street, visits.assign(**{TIMES[1]: visits[TIMES[1]].dt.floor(tick)}))
    )
    assert len(found) > 0.95 * 660 and found.mean() == pytest.approx(seconds, abs=1.5)


def test_a_whole_trip_in_one_minute_is_no_coarse_clock(street):
    visits = call([0] * 12).assign(**dict.fromkeys(TIMES, "08:00"))
    assert observe_buses(street, visits).account["a hop in no time or less"] == 11


def test_delays_in_whole_minutes_keep_their_mean(street, tmp_path):
    paces = {"up0800": 10, "up0820": 0, "up0840": 30, "up0900": -20}
    reports = [
        update(
            [(20 + late * at) // 60 * 60 for at in range(12)], bus=trip, delays=True, trip_id=trip
        )
        for trip, late in paces.items()
    ]
    write_message(tmp_path, 80, reports)
    found = hops(observe_buses(street, positions=tmp_path))
    assert len(found) == 44 and found.mean() == pytest.approx(65, abs=2)


def test_positions_stamped_in_whole_minutes(street, tmp_path):
    pings = drive({0: 11, 11: 0}, "down0800", every=15).sample(frac=1, random_state=0)
    found = hops(
        observed(street, tmp_path, pings.assign(timestamp=pings["timestamp"].dt.floor("min")))
    )
    assert found == pytest.approx([60] * 11, abs=2)


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("every", [200, 240, 330])
def test_sparse_positions_share_a_stretchs_time(street, tmp_path, every, names):
    seen = observed(street, tmp_path, drive({-1: 0, 0: 0, 22: 11, 30: 11}, every=every, **names))
    assert hops(seen) == pytest.approx([120] * (len(STOPS) - 1), abs=1)
