"""Where buses were last seen, on the line A-B-C-D: a kilometre and five minutes a hop."""

import numpy as np
import pandas as pd
import pytest

from lineshift.errors import InputError
from lineshift.transit.avl.sightings import last_sightings
from optimization import ImportSettings, Operations, import_feed, load_network
from tests.test_dispatch_referee import KILOMETRE, USUAL, write_feed

EIGHT = pd.Timestamp("2027-03-01 08:00", tz="UTC")


def at(minutes):
    return EIGHT + pd.Timedelta(minutes=minutes)


@pytest.fixture(scope="module")
def operations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    write_feed(folder / "feed.zip", USUAL)
    import_feed(folder / "feed.zip", ImportSettings(window="07:00-09:00")).save(folder / "network")
    return Operations(load_network(folder / "network"))


def track(trip, *corners, bus="x", north=0.0):
    """A position every half minute, between corners of (minutes from 08:00, kilometres from A)."""
    minutes, places = zip(*corners, strict=True)
    clock = np.arange(minutes[0], minutes[-1] + 0.1, 0.5)
    return pd.DataFrame(
        {
            "event_timestamp": [at(minute) for minute in clock],
            "vehicle_id": bus,
            "trip_id": trip,
            "longitude": KILOMETRE * np.interp(clock, minutes, places),
            "latitude": KILOMETRE * north,
        }
    )


def visited(trip, stops, minutes, bus="x", stands=0):
    return pd.DataFrame(
        {
            "service_date": "2027-03-01",
            "trip_id_performed": trip,
            "vehicle_id": bus,
            "trip_stop_sequence": range(1, len(stops) + 1),
            "stop_id": list(stops),
            "actual_arrival_time": [at(minute - stands) for minute in minutes],
            "actual_departure_time": [at(minute) for minute in minutes],
        }
    )


@pytest.fixture
def sight(operations, tmp_path):
    def sighted(now, *tables):
        """By trip: its sequence, and `left` and `seen` in minutes from 08:00."""
        table = pd.concat(tables)
        table.to_csv(tmp_path / "records.csv", index=False)
        kind = "visits" if "stop_id" in table else "positions"
        found = last_sightings(operations, at(now), **{kind: tmp_path / "records.csv"})
        return {
            each.departure.trip_id: (
                each.sequence,
                *(round((time - EIGHT.timestamp()) / 60, 1) for time in each[2:]),
            )
            for each in found.trips
        }

    return sighted


LATE = track("out0", (4, 0), (19, 3))


def test_a_bus_under_way_has_left_a_stop_and_not_reached_the_next(sight):
    assert sight(12, LATE) == {"out0": (1, 9, 12)}


def test_a_bus_that_is_stuck_is_seen_long_after_it_left(sight):
    assert sight(30, track("out0", (0, 0), (7, 1.4), (30, 1.4))) == {"out0": (1, 5, 30)}


def test_a_bus_that_has_left_its_route_is_not_taken_to_be_stuck(sight):
    away = track("out0", (7.5, 1.5), (20, 3), north=2)
    assert sight(20, track("out0", (0, 0), (7, 1.4)), away) == {"out0": (1, 5, 5)}


def test_a_resting_bus_has_finished_one_trip_and_once_signed_on_awaits_the_next(sight):
    resting = track("out0", (19.5, 3), (25, 3)), track("back30", (25.5, 3), (36, 3))
    assert sight(24, LATE, *resting) == {"out0": (3, 19, 19)}
    assert sight(35, LATE, *resting) == {"out0": (3, 19, 19), "back30": (None, 35, 35)}


def test_a_bus_that_signs_on_early_is_on_its_old_trip_until_it_is_at_the_new_ones_start(sight):
    tracks = track("out0", (0, 0), (7, 1.4)), track("back30", (7.5, 1.5), (15, 3), (20, 3))
    assert sight(9, *tracks) == {"out0": (1, 5, 9)}
    assert sight(20, *tracks) == {"out0": (3, 15, 15), "back30": (None, 20, 20)}


def test_a_forgotten_sign_on_and_a_long_silence_say_nothing(sight):
    assert sight(40, track("out0", (-5, 0), (40, 0))) == {}
    silent = track("out0", (0, 0), (7, 1.4))
    assert sight(40, silent) == {"out0": (1, 5, 7)}
    assert sight(70, silent) == sight(70, visited("out0", "AB", [0, 5])) == {}


def test_a_bus_that_names_no_published_trip_gets_the_free_departure_that_fits(sight):
    assert sight(16, LATE.assign(trip_id="run 7")) == {"out0": (2, 14, 16)}
    stranger = visited("run 7", "ABC", [27, 32, 37], bus="s")
    assert sight(38, stranger) == {"out30": (2, 37, 37)}
    assert sight(38, stranger, visited("out30", "AB", [30, 35], bus="y")) == {
        "out0": (2, 37, 37),
        "out30": (1, 35, 35),
    }
    assert sight(35, visited("run 8", "DEA", [20, 25, 30])) == {}


def test_a_visit_counts_only_as_far_as_it_had_happened(sight):
    trip = visited("out0", "ABCD", [4, 9, 14, 19], stands=2)
    assert sight(3, trip) == {}
    assert sight(8, trip) == {"out0": (1, 7, 7)}
    assert sight(10, trip) == {"out0": (1, 9, 9)}


@pytest.mark.parametrize("now", [4.2, 8.7, 13.9, 18.6, 31, 38])
def test_nothing_recorded_later_makes_a_difference(sight, now):
    pings = pd.concat([LATE, track("back30", (19.5, 3), (33, 3), (48, 0))])
    assert sight(now, pings) == sight(now, pings[pings["event_timestamp"] <= at(now)])
    # In hindsight the first pass is a deadhead, since the bus then begins the trip anew.
    passes = visited("out0", "AB", [1, 4]), visited("out0", "ABCD", [15, 20, 25, 30])
    visits = pd.concat(passes)
    known = sight(now, visits[visits["actual_departure_time"] <= at(now)])
    assert sight(now, visits) == known != {}


def test_files_of_other_days_are_not_opened(operations, tmp_path):
    for kind, table in (("positions", LATE), ("visits", visited("out0", "AB", [4, 9]))):
        (tmp_path / kind).mkdir()
        table.to_csv(tmp_path / kind / "2027-03-01.csv", index=False)
        (tmp_path / kind / "2027-02-20.csv").write_text("not,a\nrecord,file\n")
        [sighting] = last_sightings(operations, at(12), **{kind: tmp_path / kind}).trips
        assert sighting[:2] == (("out0", "20270301", 8 * 3600), 1)


def test_outside_the_feeds_dates_the_departures_are_those_of_the_imported_date(sight):
    week = 7 * 24 * 60
    later = track("out0", (week + 4, 0), (week + 19, 3))
    assert sight(week + 12, later) == {"out0": (1, week + 9, week + 12)}


def test_one_kind_of_records_is_needed(operations):
    with pytest.raises(InputError, match="either visits=PATH or positions=PATH"):
        last_sightings(operations, EIGHT)
