"""Announcements on feeds with a quirk each, on odd nights, and on real feeds."""

import csv
import io
import random
from dataclasses import replace

import pandas as pd
import pytest
from google.transit.gtfs_realtime_pb2 import TripDescriptor

from lineshift.transit.schedule.slot import SlotSchedule
from optimization import (
    Budget,
    Dispatch,
    ImportSettings,
    Rules,
    Settings,
    dispatch_buses,
    import_feed,
)
from optimization.trips.dispatching import forced_dispatch
from tests.announced import check, seconds, words
from tests.quirky import DATE, SLOT, Board, City, add_pattern, clock, rows, tables, write_tables
from tests.trip_planner import TripPlanner, faults, without_blocks


def searched(city, slot=SLOT, **rules):
    times = city.operations.network.nominal * 1.2
    times[city.operations.network.link_index["B", "C"]] *= 8
    settings = Settings(budget=Budget(evaluations=300), rules=Rules(**rules))
    return dispatch_buses(city.operations, slot, times, settings)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """With a school run, and a branch that runs only at ten."""
    files = tables()
    files["routes"] += rows("route_id,agency_id,route_short_name,route_type r4,a,School,3")
    add_pattern(files, "school", "r4", "ABE", 5, [490], "")
    add_pattern(files, "branch", "r1", "AF", 9, [610], "")
    return City.of(tmp_path_factory.mktemp("quirky"), files)


def test_a_locked_school_run_is_not_multiplied(city):
    told = city.announce(searched(city, locked=("School",), closed=("B|C",)))
    school = [key for key, (route, _) in told.feed.runs(DATE).items() if route == "r4"]
    assert told.updates and school == [("school-08:10", seconds("08:10:00"))]


def test_a_holiday_gets_no_trips(city):
    dispatch = searched(city, "2024-11-01 08:00")
    told = city.announce(dispatch)
    assert not dispatch.changes and not told.feed.runs("20241101") and not told.blocks


def test_a_branch_outside_the_imported_window_runs(city):
    slot = city.operations.slot("2024-10-25 10:00")
    settings = Settings(rules=Rules(closed=("B|C",)))
    told = city.announce(forced_dispatch(city.operations, slot, settings=settings))
    courses = [[stop.stop_id for stop in stops] for _, stops in told.feed.runs(DATE).values()]
    assert told.updates and ["A", "F"] in courses


def test_stops_that_a_closure_leaves_unserved_get_an_alert(city):
    settings = Settings(rules=Rules(closed=("C|F", "E|F")))
    dispatch = forced_dispatch(city.operations, city.operations.slot(SLOT), settings=settings)
    told = city.announce(dispatch, now=pd.Timestamp("2024-10-25 07:40"))
    alert = told.alerts["closure-20241025T0500Z"]
    assert words(alert) == (
        "Road closed: no buses at Farm. Closed: the road between Castle and Farm; the road between "
        "Elm, north and Farm, until further notice. Buses that start their trip between "
        "08:00 and 09:00 do not stop at Farm. This affects route 3X. "
        "The nearest stop to Farm that is served is Elm, north, 1112 m away."
    )
    assert [entity.stop_id for entity in alert.informed_entity] == ["F"]
    assert alert.active_period[0].start == told.now < alert.impact_period[0].start


def test_new_trips_call_at_every_stop_of_a_street_whose_stops_share_a_name(tmp_path):
    files, chain = tables(), [f"S{place}" for place in range(8)]
    files["trips"].append({"trip_id": "street", "route_id": "r2", "service_id": "daily"})
    for place, stop in enumerate(["D", *chain]):
        time = clock(490 + place // 2)  # every other hop takes no time
        call = {"stop_id": stop, "stop_sequence": place, "arrival_time": time}
        files["stop_times"].append({"trip_id": "street", "departure_time": time} | call)
        where = {"stop_lat": 60, "stop_lon": 25.07 + 0.003 * place}
        files["stops"] += [{"stop_id": stop, "stop_name": "High Street", **where}] * bool(place)
    city = City.of(tmp_path, files)
    board = Board(city)
    board.hold(board.trip("street"), 15 * 60).run(board.extra(board.trip("street"), 40))
    dispatch = board.dispatch()
    feed = city.announce(dispatch).feed
    calls = [[row["stop_id"] for row in feed.calls[order.trip_id]] for order in dispatch.orders()]
    assert calls == [["D", *chain]] * 2


def test_an_on_demand_zone_moves_with_its_trip(tmp_path):
    files = tables()
    files["booking_rules"] = rows("booking_rule_id,booking_type call,0")
    files["locations.geojson"] = (
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "id": "moor", '
        '"properties": {}, "geometry": {"type": "Polygon", "coordinates": '
        "[[[25.02, 60], [25.04, 60], [25.04, 60.01], [25.02, 60]]]}}]}"
    )
    files["stop_times"] += rows(
        "trip_id,stop_sequence,location_id,start_pickup_drop_off_window,end_pickup_drop_off_window,"
        "pickup_type,drop_off_type,pickup_booking_rule_id,drop_off_booking_rule_id "
        "out-08:05,25,moor,08:10:00,08:15:00,2,2,call,call "
        "also-08:15,25,moor,08:20:00,08:25:00,2,2,call,call"
    )
    city = City.of(tmp_path, files)
    board = Board(city)
    board.hold(board.trip("out-08:05"), 8 * 60).run(board.trip("also-08:15").recut(0, 2))
    told = city.announce(board.dispatch())
    held, cut, zone = "out-08:05-altered-20241025-080500", "also-08:15-altered-20241025-081500", 2
    assert told.feed.calls[held][zone] == told.source.calls["out-08:05"][zone] | {
        "trip_id": held,
        "start_pickup_drop_off_window": "08:13:00",
        "end_pickup_drop_off_window": "08:18:00",
    }
    assert [row["stop_id"] for row in told.feed.calls[cut]] == ["A", "B"]
    assert told.warnings == ["On-demand zones lose these trips, and no alert says so: also-08:15."]


def test_a_depot_stays_closed_to_riders_and_out_of_alerts(tmp_path):
    files = tables()
    for row in files["stop_times"]:
        if row["trip_id"] == "out-08:05" and row["stop_id"] == "A":
            row.update(pickup_type=1, drop_off_type=1, arrival_time="08:01:00")
        if row["trip_id"] == "out-08:05" and row["stop_id"] == "C":
            row.update(arrival_time="", departure_time="")
    city = City.of(tmp_path, files)
    board = Board(city)
    told = city.announce(board.hold(board.trip("out-08:05"), 9 * 60).dispatch(1.2))
    [alert] = told.alerts.values()
    assert "the 08:10 from Bridge to Dock" in words(alert) and "Abbey" not in words(alert)


def with_commas(text, header=""):
    first, *rest = text.splitlines()
    return "\n".join([first + header, *(line + ",," for line in rest)])


@pytest.mark.parametrize(
    "restyle",
    [
        lambda text: with_commas(text, ",,"),
        with_commas,
        lambda text: "\ufeff" + text.replace("\n", "\r\n").rstrip(),
    ],
    ids=["trailing commas", "not in the header", "from Windows"],
)
def test_rows_are_as_wide_as_their_header_however_the_source_is_written(tmp_path, restyle):
    files = tables()
    files["routes"][0]["continuous_pickup"] = 0  # so that stop_times.txt gains a column
    city = City.of(tmp_path, files, restyle=restyle)
    board = Board(city)
    board.run(board.detour(board.trip("out-08:05"), "BEC"))
    board.cancel(board.trip("often-00:00", 8 * 3600))
    told = city.announce(board.dispatch(), checked=False)
    changed = [name for name, raw in told.feed.raw.items() if raw != city.source.raw[name]]
    assert len(changed) == 7
    for name in changed:
        lines = io.StringIO(told.feed.raw[name].decode("utf-8-sig"), newline="")
        assert len(set(map(len, csv.reader(lines)))) == 1, name
    assert sorted(told.rebuilt(DATE).values()) == sorted(told.feed.runs(DATE).values())
    assert told.feed.runs("20241026") == city.source.runs("20241026")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("transfers", "from_trip_id,transfer_type\nout-08:05,1,2\n"),
        ("shapes", "shape_id,shape_pt_lat\na,1,2\n"),
    ],
)
def test_a_damaged_file_that_import_never_reads_does_not_stop_the_announcement(
    tmp_path, name, content
):
    files = {key: rows for key, rows in tables().items() if key != name} | {f"{name}.txt": content}
    city = City.of(tmp_path, files)
    board = Board(city)
    told = city.announce(board.hold(board.trip("out-08:05"), 540).dispatch(), checked=False)
    [warning] = told.warnings
    assert f"{name}.txt" in warning and len(told.updates) == 1


def test_a_service_of_single_dates_loses_only_that_date(tmp_path):
    files = tables()
    del files["calendar"], files["feed_info"]
    files["calendar_dates"] = rows(
        f"service_id,date,exception_type daily,{DATE},1 daily,20241026,1"
    )
    city = City.of(tmp_path, files)
    board = Board(city)
    feed = city.announce(board.cancel(board.trip("up-08:10")).dispatch()).feed
    assert feed.raw.keys() == city.source.raw.keys()
    assert len(feed.runs(DATE)) + 1 == len(feed.runs("20241026"))


def test_runs_of_a_trip_that_has_only_a_headway(tmp_path):
    files = tables()
    files["frequencies"][0]["exact_times"] = 0
    city = City.of(tmp_path, files)
    board = Board(city)
    first, second, third = (board.trip("often-00:00", 8 * 3600 + 1200 * run) for run in range(3))
    told = city.announce(board.hold(first, 120).run(second.recut(0, 2)).cancel(third).dispatch())
    trips = {update.trip.start_time: update.trip for update in told.updates.values()}
    assert not trips["08:00:00"].HasField("schedule_relationship")
    assert trips["08:40:00"].schedule_relationship == TripDescriptor.CANCELED
    rest = told.feed.where("frequencies", trip_id=f"often-00:00-rest-{DATE}")
    spans = [(row["start_time"], row["end_time"]) for row in rest]
    assert spans == [("02:00:00", "08:00:00"), ("09:00:00", "26:00:00")]
    assert all("the bus at about" in words(alert) for alert in told.alerts.values())


@pytest.mark.parametrize(
    ("slot", "date", "start", "wall_clock"),
    [
        ("2024-10-25T21:00Z", "20241025", "24:00:00", "00:00"),
        ("2024-10-27T00:00Z", "20241027", "02:00:00", "03:00"),  # before the clocks go back
        ("2024-10-27T01:00Z", "20241027", "03:00:00", "03:00"),  # and after
        ("2024-03-31T00:00Z", "20240331", "03:00:00", "02:00"),  # before they go forward
    ],
)
def test_times_past_midnight_and_on_the_nights_that_clocks_change(
    city, slot, date, start, wall_clock
):
    board = Board(city, pd.Timestamp(slot))
    told = city.announce(board.hold(board.trip("often-00:00", seconds(start)), 120).dispatch())
    [(trip_id, update)] = told.updates.items()
    assert (update.trip.start_date, update.trip.start_time) == (date, start)
    assert update.stop_time_update[0].departure.time == pd.Timestamp(slot).timestamp() + 120
    assert told.feed.calls[trip_id][0]["departure_time"] == start.replace(":00:", ":02:")
    assert f"the {wall_clock} from Castle" in words(told.alerts[trip_id])


def test_a_slot_that_spans_two_service_days_says_which_each_block_is_of(city):
    board = Board(city, "2024-10-26 01:30")
    board.cancel(board.trip("often-00:00", seconds("25:40:00")))
    told = city.announce(board.cancel(board.trip("often-00:00", seconds("02:00:00"))).dispatch())
    assert {row["service_date"] for row in told.blocks} == {"20241025", "20241026"}


def test_a_line_plan_that_an_earlier_release_exported_imports_as_that_plan(tmp_path):
    files = tables()
    for name, leg, stops in (("1/2", 0, "ABEC"), ("1/2", 1, "CBA"), ("1", 0, "ABC")):
        add_pattern(files, "x", "r1", stops, 5, [780], "")
        for row in files["trips"] + files["stop_times"]:
            if row["trip_id"] == "x-13:00":
                row["trip_id"] = f"lineshift-20241025T1000Z-{leg}-{name}"
    feed = write_tables(tmp_path / "feed.zip", files)
    plan = import_feed(feed, ImportSettings(date=DATE, window="13:00-14:00")).plan
    legs = {line.name: ["".join(leg) for leg in line.legs] for line in plan}
    assert (legs["1/2"], legs["1"]) == (["ABEC", "CBA"], ["ABC"])


def random_changes(city, slot, generator):
    """What a closure forces, and in the hour after it a change of each other kind."""
    operations = city.operations
    network, hour = operations.network, SlotSchedule(operations, slot)
    driven = [link for trip in hour.trips for link in trip.calls["link"][1:] if link >= 0]
    ends = (network.links[link] for link in generator.choices(driven, k=3))
    closed = tuple({"|".join(network.stops[stop].id for stop in pair) for pair in ends})
    settings = Settings(rules=Rules(closed=closed))
    forced = forced_dispatch(operations, slot, network.nominal * 1.2, settings)
    board = Board(city, slot + pd.Timedelta(hours=1), [forced], forced.block_layover)
    trips = generator.sample(board.hour.trips, min(len(board.hour.trips), 4))
    changes = (
        lambda trip: board.hold(trip, trip.leaves + 240),
        lambda trip: board.run(board.extra(trip, 59)),
        lambda trip: board.run(trip.recut(0, max(trip.end // 2, 2))),
        board.cancel,
    )
    for change, trip in zip(changes, trips, strict=False):
        change(trip)
    return forced, board.dispatch(1.2) if trips else Dispatch(board.hour.slot)


@pytest.mark.parametrize(
    "name", ["kuopio.zip", "cairns.zip", "uozu.zip", "berlin.zip", "riogrande", "spec-sample.zip"]
)
def test_real_feeds_are_announced_validly_and_rebuilt_from_the_updates(data, tmp_path, name):
    city = City.imported(tmp_path, data / "gtfs" / name, ImportSettings())
    forced, later = random_changes(city, city.operations.usual_slot(), random.Random(0))
    assert list(forced.orders())
    told = city.announce(later, [forced], forced.slot - pd.Timedelta(minutes=20), checked=False)
    # The realtime validator cannot load the sample feed itself, whose rows are ragged.
    check(told, [forced, later], realtime=name != "spec-sample.zip")
    if name in ("kuopio.zip", "cairns.zip"):
        updates = (told.folder / "trip_updates.pb").read_bytes()
        planner = TripPlanner(without_blocks(told), next(forced.orders()).source.date, updates)
        wrong, asked = faults(planner, told, replace(later, changes=forced.changes + later.changes))
        assert (wrong, planner.refused) == ([], 0) and asked > 100
