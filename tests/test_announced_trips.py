"""What a changed trip keeps, and how each kind of change is told."""

from dataclasses import replace

import gtfs_guru
import pandas as pd
import pytest
from google.transit.gtfs_realtime_pb2 import Alert, TripDescriptor

from lineshift import InputError
from optimization import Dispatch
from tests.announced import SKIPPED, check, realtime_errors, static_errors, words
from tests.quirky import STOPS, Board, City, bend, rows, tables, write_tables

DETOURED = "out-08:05-altered-20241025-080500"
CUT = "also-08:15-altered-20241025-081500"
HELD = "home-08:45-altered-20241025-084500"
RUN = "often-00:00-altered-20241025-082000"
REST = "often-00:00-rest-20241025"
EXTRA = "extra-20241025-084000-three"
CANCELLED = "down-08:30-cancelled-20241025-083000"


def referring_tables():
    files = tables()
    files["routes"][0]["continuous_pickup"] = 0
    files["transfers"] = rows(
        """from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type
        C,C,out-08:05,often-00:00,1 D,D,also-08:15,back-08:35,1 B,B,also-08:15,down-08:30,1
        D,D,out-08:05,back-08:35,4 ,,also-08:15,home-08:45,4 B,B,up-08:10,out-09:05,1"""
    )
    files["attributions"] = rows(
        """attribution_id,trip_id,organization_name,is_operator
        x,often-00:00,Contractor,1 y,up-08:10,Other,1"""
    )
    files["translations"] = rows(
        """table_name,field_name,language,translation,record_id,record_sub_id
        trips,trip_headsign,fi,Satama,out-08:05, trips,trip_headsign,fi,Satama,also-08:15,
        trips,trip_headsign,fi,Jalava,often-00:00, attributions,organization_name,fi,Urakka,x,
        stop_times,stop_headsign,fi,Linna,out-08:05,20"""
    )
    files["crew_reliefs"] = rows("trip_id,stop_sequence out-08:05,40 also-08:15,40")
    files["fare_attributes"] = rows(
        "fare_id,price,currency_type,payment_method,transfers town,2,EUR,0,0 far,3,EUR,0,0"
    )
    files["fare_rules"] = rows(
        "fare_id,route_id,origin_id,destination_id town,,in,in far,r2,, far,r3,, far,r1,in,out"
    )
    return files


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return City.of(tmp_path_factory.mktemp("quirky"), referring_tables())


@pytest.fixture(scope="module")
def dispatch(city):
    """One change of each kind."""
    board = Board(city)
    board.run(board.detour(board.trip("out-08:05"), "BEC"))
    board.run(board.trip("also-08:15").recut(0, 3))
    board.hold(board.trip("home-08:45"), 50 * 60)
    board.hold(board.trip("often-00:00", 8 * 3600 + 1200), 23 * 60)
    board.cancel(board.trip("down-08:30"))
    board.run(board.extra(board.trip("up-08:10"), 40))
    return board.dispatch()


@pytest.fixture(scope="module")
def told(city, dispatch):
    return city.announce(dispatch, now=pd.Timestamp("2024-10-25 07:30"))


def column(found, name):
    return [row.get(name, "") for row in found]


def test_each_kind_of_change_has_its_kind_of_update(told):
    kinds = {key: update.trip.schedule_relationship for key, update in told.updates.items()}
    assert kinds == {
        "out-08:05-cancelled-20241025-080500": TripDescriptor.CANCELED,
        DETOURED: TripDescriptor.NEW,
        CUT: TripDescriptor.SCHEDULED,
        HELD: TripDescriptor.SCHEDULED,
        RUN: TripDescriptor.SCHEDULED,
        CANCELLED: TripDescriptor.CANCELED,
        EXTRA: TripDescriptor.NEW,
    }
    stops = told.updates[CUT].stop_time_update
    assert [stop.stop_id for stop in stops if stop.schedule_relationship == SKIPPED] == ["D"]
    assert stops[0].departure.time == pd.Timestamp("2024-10-25T05:15Z").timestamp()
    assert told.updates[RUN].trip.start_time == "08:20:00"
    assert told.updates[EXTRA].trip_properties.shape_id == "up"


def test_a_changed_trip_keeps_its_flags_signs_block_and_boarding_rules(told):
    for new, old in ((HELD, "home-08:45"), (DETOURED, "out-08:05")):
        differences = told.feed.trips[new].items() - told.source.trips[old].items()
        own = {"trip_id", "service_id"} | ({"shape_id"} if new == DETOURED else set())
        assert {name for name, _ in differences} == own
    calls = told.feed.calls[DETOURED]
    assert column(calls, "stop_id") == list("ABECD")
    assert column(calls, "pickup_type") == list("00030")
    assert column(calls, "drop_off_type") == list("10000")
    assert column(told.feed.calls[HELD], "stop_sequence") == ["10", "20", "30", "40"]
    assert told.feed.trips[EXTRA]["trip_short_name"] == ""
    assert told.feed.trips[EXTRA]["wheelchair_accessible"] == "1"


def test_a_trip_that_turns_short_does_not_claim_its_terminus(told):
    assert told.feed.trips[CUT]["trip_headsign"] == "Castle"
    assert not any(column(told.feed.calls[CUT], "stop_headsign"))
    assert told.updates[CUT].trip_properties.trip_headsign == "Castle"
    assert told.feed.trips[CUT]["shape_id"] == "also"
    distances = column(told.source.calls["also-08:15"], "shape_dist_traveled")
    assert column(told.feed.calls[CUT], "shape_dist_traveled") == distances[:3]


def test_a_detour_follows_the_feeds_own_shapes_in_its_unit_and_cannot_be_hailed(told):
    shape = told.feed.where("shapes", shape_id=told.feed.trips[DETOURED]["shape_id"])
    expected = [STOPS["A"][1:3]]
    for start, end in ("AB", "BE", "EC", "CD"):
        expected += [bend(start, end), STOPS[end][1:3]]
    assert [(float(r["shape_pt_lat"]), float(r["shape_pt_lon"])) for r in shape] == expected
    distances = column(told.feed.calls[DETOURED], "shape_dist_traveled")
    assert distances == column(shape, "shape_dist_traveled")[::2]
    own, other = (told.source.calls[trip][-1] for trip in ("out-08:05", "up-08:10"))
    kilometres = float(own["shape_dist_traveled"]) * 2 / 3 + float(other["shape_dist_traveled"])
    assert float(distances[-1]) == pytest.approx(kilometres, abs=0.01)
    assert column(told.feed.calls[DETOURED], "continuous_pickup") == ["", "1", "1", "", ""]
    assert not [
        n.code for n in gtfs_guru.validate(str(told.feed.path)).notices if "shape" in n.code
    ]


def test_a_detour_is_straight_where_no_shape_shows_the_road(tmp_path):
    files = tables()
    for trip in files["trips"]:
        trip["shape_id"] = trip["shape_id"] if trip["route_id"] == "r1" else ""
    city = City.of(tmp_path, files)
    board = Board(city)
    feed = city.announce(board.run(board.detour(board.trip("out-08:05"), "BEC")).dispatch()).feed
    shape = feed.where("shapes", shape_id=feed.trips[DETOURED]["shape_id"])
    latitudes = [float(row["shape_pt_lat"]) for row in shape]
    assert latitudes == [60, 59.998, 60, 60.01, 60, 59.998, 60]


def test_what_refers_to_a_trip_follows_it_where_the_stop_is_still_served(told):
    def added(table, *names):
        new = told.feed.tables[table][len(told.source.tables[table]) :]
        return sorted(tuple(row[name] for name in names) for row in new)

    assert added("transfers", "from_trip_id", "to_trip_id", "transfer_type") == sorted(
        [
            *((DETOURED, other, "1") for other in ("often-00:00", RUN, REST)),
            *(("out-08:05", other, "1") for other in (RUN, REST)),
            (CUT, "down-08:30", "1"),
            (DETOURED, "back-08:35", "4"),
            ("also-08:15", HELD, "4"),
        ]
    )
    assert added("attributions", "trip_id", "organization_name") == [
        (EXTRA, "Other"),
        (RUN, "Contractor"),
        (REST, "Contractor"),
    ]
    assert added("translations", "translation", "record_id", "record_sub_id") == [
        ("Jalava", RUN, ""),
        ("Jalava", REST, ""),
        ("Linna", DETOURED, "2"),
        ("Satama", DETOURED, ""),
        ("Urakka", f"x-{RUN}", ""),
        ("Urakka", f"x-{REST}", ""),
    ]
    assert added("crew_reliefs", "trip_id", "stop_sequence") == [(DETOURED, "5")]


def test_new_rides_without_a_fare_are_warned_of(told):
    assert told.warnings == [
        "The feed has no fare rule for these new rides on route 1: "
        "Elm, north to Castle, Elm, north to Dock."
    ]


@pytest.mark.parametrize(("areas", "warned"), [("ABCD", True), ("ABCDE", False)])
def test_fares_by_legs_are_checked_too(tmp_path, areas, warned):
    files = tables()
    files["stop_areas"] = [{"area_id": "town", "stop_id": stop} for stop in areas]
    files["fare_leg_rules"] = rows("from_area_id,to_area_id,fare_product_id town,town,single")
    city = City.of(tmp_path, files)
    board = Board(city)
    dispatch = board.run(board.detour(board.trip("out-08:05"), "BEC")).dispatch()
    assert bool(city.announce(dispatch, checked=False).warnings) == warned


def test_alerts_speak_of_the_timetable_in_public_names(told):
    assert {key: words(alert) for key, alert in told.alerts.items()} == {
        DETOURED: "Route 1: the 08:05 from Abbey to Dock is diverted. It will also stop at Elm, "
        "north (08:14). It is expected to leave Abbey at 08:05 and to reach Dock at 08:23.",
        CUT: "Route 1: the 08:15 from Abbey to Dock ends at Castle. It will not stop at Dock "
        "(08:30). It is expected to leave Abbey at 08:15 and to reach Castle at 08:25.",
        HELD: "Route 1: the 08:45 from Dock to Abbey leaves 5 min late. It is expected to leave "
        "Dock at 08:50 and to reach Abbey at 09:05.",
        RUN: "Route 3X: the 08:20 from Castle to Elm, north leaves 3 min late. It is expected to "
        "leave Castle at 08:23 and to reach Elm, north at 08:31.",
        CANCELLED: "Route 2: the 08:30 from Castle to Bridge is cancelled. It will not stop at "
        "Castle (08:30), Elm, north (08:34) and Bridge (08:38).",
        EXTRA: "Route 2: extra bus at 08:40 from Bridge to Castle. It is expected at Bridge "
        "(08:40), Elm, north (08:44) and Castle (08:48).",
    }
    cancelled = told.alerts[CANCELLED]
    assert cancelled.effect == Alert.NO_SERVICE
    assert {entity.trip.trip_id for entity in cancelled.informed_entity} == {"down-08:30"}
    shown = cancelled.active_period[0]
    assert shown.start == pd.Timestamp("2024-10-25T04:30Z").timestamp()
    assert shown.end == pd.Timestamp("2024-10-25T05:38Z").timestamp()


def test_a_changed_feed_has_a_version_of_its_own_and_an_unchanged_one_is_the_source(
    city, dispatch, told
):
    board = Board(city)
    other = city.announce(board.cancel(board.trip("up-08:10")).dispatch(), checked=False)
    versions = [each.feed.tables["feed_info"][0]["feed_version"] for each in (told, other)]
    assert len({"v1", *versions}) == 3
    assert city.announce(dispatch, checked=False).feed.raw == told.feed.raw
    calm = city.announce(Dispatch(dispatch.slot))
    assert calm.feed.raw == city.source.raw and not calm.updates and not calm.alerts
    assert list(calm.blocks[0]) == ["plan", "bus", "trip_id", "start_time"]


def test_a_trip_takes_the_block_of_its_new_bus_unless_it_would_overlap(city):
    board = Board(city)
    first, second = board.trip("out-08:05"), board.trip("also-08:15")
    board.run(first, second.source.bus).run(second, first.source.bus)
    told = city.announce(board.dispatch())
    assert [told.feed.trips[trip]["block_id"] for trip in (DETOURED, CUT)] == ["two", "one"]
    assert not told.alerts
    assert not told.feed.where("transfers", from_trip_id=DETOURED, transfer_type="4")
    board = Board(city)
    late = city.announce(board.hold(board.trip("back-08:35"), 55 * 60).dispatch())
    assert late.feed.trips["back-08:35-altered-20241025-083500"]["block_id"] == ""


def test_earlier_slots_stay_in_the_feed_and_leave_the_updates_when_long_over(city, dispatch):
    board = Board(city, "2024-10-25 09:00", [dispatch])
    board.cancel(board.trip("often-00:00", 9 * 3600)).cancel(board.trip("up-09:10"))
    later = board.dispatch()
    told = city.announce(later, [dispatch], pd.Timestamp("2024-10-25 08:35"))
    assert CUT in told.updates and CUT not in told.alerts and HELD in told.alerts
    assert column(told.feed.where("frequencies", trip_id=REST), "start_time") == [
        "02:00:00",
        "08:40:00",
        "09:20:00",
    ]
    told = city.announce(later, [dispatch], pd.Timestamp("2024-10-25 09:45"), checked=False)
    assert CUT not in told.updates and HELD in told.updates and CUT in told.feed.trips


def test_a_dispatch_for_another_feed_is_refused(tmp_path, dispatch, told):
    files = tables()
    for name in ("trips", "stop_times"):
        files[name] = [row for row in files[name] if row["trip_id"] != "down-08:30"]
    city = City.of(tmp_path, files)
    with pytest.raises(InputError, match="lacks: down-08:30"):
        city.announce(dispatch)
    next_week = city.announce(
        Dispatch(dispatch.slot + pd.Timedelta(days=9)), [dispatch], None, False
    )
    assert "down-08:30" in next_week.warnings[0]


def test_the_checks_and_the_validators_catch_what_is_wrong(city, dispatch, tmp_path):
    told = city.announce(dispatch, checked=False)
    with pytest.raises(AssertionError):
        check(told, [replace(dispatch, changes=())])
    told.updates[HELD].stop_time_update[1].arrival.time += 1
    with pytest.raises(AssertionError):
        check(told, [dispatch], realtime=False)
    path = told.folder / "trip_updates.pb"
    path.write_bytes(path.read_bytes().replace(b"\n\nhome-08:45", b"\n\nhome-08:46"))
    assert [code for code, _ in realtime_errors(told)] == ["E003"]
    files = tables()
    files["stop_times"][0]["stop_id"] = "nowhere"
    assert "foreign_key_violation" in static_errors(write_tables(tmp_path / "broken.zip", files))
