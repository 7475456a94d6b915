"""The realtime files in a real trip planner, alone and laid over an agency's own."""

import gzip
import random

import pytest
from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage, TripDescriptor

from lineshift import InputError
from lineshift.transit.export.overlay import overlay
from lineshift.transit.gtfs.own_entities import is_own
from optimization import Rules, Settings, load_network
from optimization.trips.dispatching import forced_dispatch
from tests.announced import SKIPPED, seconds
from tests.quirky import DATE, Board, City, tables
from tests.test_stored_dispatch import SEVEN, STORED
from tests.trip_planner import TripPlanner, faults, without_blocks

NOW = 1729832400  # 08:00 on the date
DETOURED = "out-08:05-altered-20241025-080500"


def every_kind(city):
    """A change of each kind, to timetabled trips and to the runs of a frequency-based one."""
    board = Board(city)
    first, second, third = (board.trip("often-00:00", 8 * 3600 + 1200 * run) for run in range(3))
    board.run(board.detour(first, "CE")).hold(second, 23 * 60).cancel(third)
    board.run(board.detour(board.trip("out-08:05"), "BEC"))
    board.run(board.trip("also-08:15").recut(0, 3)).run(board.trip("back-08:35").recut(1, 4))
    board.hold(board.trip("home-08:45"), 50 * 60)
    board.cancel(board.trip("down-08:30")).run(board.extra(board.trip("up-08:10"), 40))
    return board.dispatch(1.2)


@pytest.fixture(scope="module", params=["timetabled", "by headway"])
def any_city(request, tmp_path_factory):
    files = tables()
    files["frequencies"][0]["exact_times"] = int(request.param == "timetabled")
    return City.of(tmp_path_factory.mktemp("quirky"), files)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return City.of(tmp_path_factory.mktemp("quirky"), tables())


@pytest.fixture(scope="module")
def told(city):
    return city.announce(every_kind(city), checked=False)


def content(told, name="trip_updates.pb"):
    return (told.folder / name).read_bytes()


def agency_feed(*trips, written=NOW):
    """Each trip, given by its descriptor's fields, is on time."""
    message = FeedMessage(header=FeedHeader(gtfs_realtime_version="2.0", timestamp=written))
    for number, fields in enumerate(trips):
        update = message.entity.add(id=str(number)).trip_update
        update.trip.CopyFrom(TripDescriptor(**fields))
        update.stop_time_update.add(stop_sequence=10).departure.delay = 0
    return message


def all_on_time(told):
    runs = [key for key in told.source.runs(DATE) if 7 * 3600 <= key[1] < 10 * 3600]
    clocks = ((trip, f"{start // 3600:02}:{start // 60 % 60:02}:00") for trip, start in runs)
    trips = ({"trip_id": trip, "start_date": DATE, "start_time": time} for trip, time in clocks)
    return agency_feed(*trips).SerializeToString()


def merged(city, told, theirs, name="trip_updates.pb", now=NOW):
    raw = theirs.SerializePartialToString() if isinstance(theirs, FeedMessage) else theirs
    result = overlay(city.operations, content(told, name), raw, now)
    return FeedMessage.FromString(result.content), result.problem


def ids(message, own):
    return [entity.id for entity in message.entity if is_own(entity.id) == own]


@pytest.mark.parametrize("form", ["new", "added"])
def test_a_planner_offers_every_announced_hop_and_no_withdrawn_one(any_city, form):
    dispatch = every_kind(any_city)
    told = any_city.announce(dispatch, detours_as=form)
    source, theirs = without_blocks(told), all_on_time(told)
    for message in (content(told), overlay(any_city.operations, content(told), theirs, NOW)[0]):
        planner = TripPlanner(source, DATE, message)
        wrong, asked = faults(planner, told, dispatch)
        assert (wrong, planner.refused) == ([], 0) and asked > 25
    assert faults(TripPlanner(source, DATE), told, dispatch)[0]
    assert faults(TripPlanner(source, DATE, content(told), theirs), told, dispatch)[0]


def test_a_planner_keeps_riders_out_of_a_closed_street_of_the_town(tmp_path):
    town = City(tmp_path, load_network("town"))
    settings = Settings(rules=Rules(closed_streets=("Queen Street",)))
    dispatch = forced_dispatch(town.operations, town.operations.usual_slot(), settings=settings)
    told = town.announce(dispatch, checked=False)
    planner = TripPlanner(without_blocks(told), "20270301", content(told))
    wrong, asked = faults(planner, told, dispatch)
    assert any(order.calls_added for order in dispatch.orders())
    assert (wrong, planner.refused) == ([], 0) and asked > 50


def test_the_planner_cancels_a_whole_block_with_one_trip_as_the_manual_warns(city):
    board = Board(city)
    told = city.announce(board.cancel(board.trip("out-08:05")).dispatch(), checked=False)
    nine = NOW // 60 + 60
    assert TripPlanner(told.source.path, DATE).arrival("A", "B", nine) == nine + 10
    assert TripPlanner(told.source.path, DATE, content(told)).arrival("A", "B", nine) == nine + 20


def test_a_detour_as_a_replacement_keeps_the_published_id_and_the_planner_drops_it(city):
    told = city.announce(every_kind(city), detours_as="replacement")
    trip = told.updates[DETOURED].trip
    assert (trip.trip_id, trip.schedule_relationship) == ("out-08:05", TripDescriptor.REPLACEMENT)
    assert TripPlanner(told.source.path, DATE, content(told)).refused


def test_a_modified_trip_has_an_update_for_consumers_with_modifications_and_one_for_others(city):
    board = Board(city)
    dispatch = board.run(board.detour(board.trip("out-08:05"), "BEC")).dispatch()
    told = city.announce(dispatch, checked=False, detours_as="modifications")
    plain, modified = told.updates[DETOURED], told.updates[f"{DETOURED}-modified"]
    assert [stop.stop_id for stop in plain.stop_time_update] == list("ABCD")
    assert not any(stop.schedule_relationship == SKIPPED for stop in plain.stop_time_update)
    calls = [(stop.stop_sequence, stop.stop_id) for stop in modified.stop_time_update]
    assert calls == list(enumerate("ABECD", 1))
    assert [field.name for field, _ in modified.trip.ListFields()] == ["modified_trip"]
    entities = FeedMessage.FromString(content(told, "trip_modifications.pb")).entity
    [named] = [each for each in entities if each.id == modified.trip.modified_trip.modifications_id]
    alerts = FeedMessage.FromString(content(told, "alerts.pb"))
    assert [named.trip_modifications.modifications[0].service_alert_id] == ids(alerts, own=True)
    zero = told.source.day_start(DATE)
    assert modified.stop_time_update[2].arrival.time == zero + seconds("08:14:00")


def test_the_command_takes_the_form_and_refuses_an_unknown_one(command, tmp_path):
    options = "rules.closed_streets=[Queen Street]", "budget.evaluations=1"
    command("optimization.dispatch", *options, "detours_as=added", "out=d")
    entities = FeedMessage.FromString((tmp_path / "d/trip_updates.pb").read_bytes()).entity
    kinds = {entity.trip_update.trip.schedule_relationship for entity in entities}
    assert TripDescriptor.ADDED in kinds and TripDescriptor.NEW not in kinds
    refused = command("optimization.dispatch", "detours_as=NEWER", status=2)
    assert "detours_as must be one of new, added, replacement, modifications" in refused.err


@pytest.mark.parametrize(
    ("trip", "passes"),
    [
        ({"trip_id": "down-08:30"}, False),
        ({"trip_id": "down-08:30", "start_date": DATE, "start_time": "8:31:00"}, False),
        ({"route_id": "r2", "start_date": DATE, "start_time": "08:30:00"}, False),
        ({"modified_trip": {"affected_trip_id": "down-08:30"}}, False),
        ({"trip_id": "often-00:00", "start_time": "08:43:10"}, False),
        ({"trip_id": "often-00:00"}, False),  # a consumer might take it for any run
        ({"trip_id": DETOURED}, False),
        ({"trip_id": "down-08:30", "start_date": "20241026"}, True),
        ({"trip_id": "down-08:30", "schedule_relationship": "DUPLICATED"}, True),
        ({"route_id": "r2", "start_date": DATE, "start_time": "08:10:00"}, True),
        ({"trip_id": "often-00:00", "start_time": "09:00:00"}, True),
        ({"trip_id": "up-08:10"}, True),  # an extra trip follows it, and changes nothing of it
    ],
)
def test_only_the_agencys_updates_for_changed_departures_give_way(city, told, trip, passes):
    message, problem = merged(city, told, agency_feed(trip))
    assert ids(message, own=False) == ["0"] * passes and not problem
    assert len(ids(message, own=True)) == len(told.updates)


def test_an_update_without_a_date_is_not_taken_for_yesterdays_change(city, told):
    tomorrow = NOW + 86400
    theirs = agency_feed({"trip_id": "down-08:30"}, written=tomorrow)
    assert ids(merged(city, told, theirs, now=tomorrow)[0], own=False) == ["0"]


def test_a_trip_that_the_agency_cancels_stays_cancelled(city, told):
    trips = (
        {"trip_id": t, "schedule_relationship": "CANCELED"} for t in ("home-08:45", "out-08:05")
    )
    message, _ = merged(city, told, agency_feed(*trips))
    kinds = [
        (e.trip_update.trip.trip_id, e.trip_update.trip.schedule_relationship)
        for e in message.entity
    ]
    assert [kind for trip, kind in kinds if trip == "home-08:45"] == [TripDescriptor.CANCELED]
    assert [kind for trip, kind in kinds if trip == "out-08:05"] == [TripDescriptor.CANCELED]
    assert (DETOURED, TripDescriptor.NEW) in kinds


def test_ours_are_stamped_anew_and_theirs_keep_their_age_and_their_vehicles(city, told):
    theirs = agency_feed({"trip_id": "up-08:10"}, {"trip_id": "down-08:30"}, written=1000 * NOW)
    theirs.entity[0].trip_update.vehicle.id = theirs.entity[1].vehicle.vehicle.id = "one"
    message, _ = merged(city, told, gzip.compress(theirs.SerializeToString()), now=NOW + 45)
    first, second, *ours = message.entity
    assert message.header.timestamp == NOW + 45 and first.trip_update.timestamp == NOW
    assert first.trip_update.vehicle.id == second.vehicle.vehicle.id == "one"
    assert not second.HasField("trip_update")
    assert {(e.trip_update.timestamp, e.trip_update.vehicle.id) for e in ours} == {(NOW + 45, "")}


def test_the_agencys_alerts_pass_however_old_its_header_is(city, told):
    theirs = agency_feed(written=NOW - 86400)
    theirs.entity.add(id="lift").alert.informed_entity.add(stop_id="A")
    message, problem = merged(city, told, theirs, "alerts.pb")
    assert message.entity[0] == theirs.entity[0] and not problem
    assert len(ids(message, own=True)) == len(told.alerts) > 0


def test_ours_go_on_alone_when_theirs_is_absent_or_broken(city, told):
    alone, problem = merged(city, told, None)
    assert not problem and len(alone.entity) == len(told.updates)
    differential, lacking = (agency_feed({"trip_id": "up-08:10"}) for _ in range(2))
    differential.header.incrementality = FeedHeader.DIFFERENTIAL
    lacking.entity[0].trip_update.ClearField("trip")
    for theirs, cause in [
        (b"", "not GTFS-Realtime"),
        (b"<html>502 Bad Gateway</html>", "not GTFS-Realtime"),
        (all_on_time(told)[:-3], "cut short"),
        (differential, "DIFFERENTIAL"),
        (lacking, "required field"),
        (agency_feed({"trip_id": "up-08:10"}, written=NOW - 900), "still for 15 minutes"),
    ]:
        message, problem = merged(city, told, theirs)
        assert message == alone and cause in problem
    with pytest.raises(InputError, match="damaged"):
        overlay(city.operations, content(told)[:-3], None, NOW)


def test_no_damage_to_theirs_breaks_the_feed(city, told):
    generator, whole = random.Random(0), all_on_time(told)
    cancelled = "lineshift:down-08:30-cancelled-20241025-083000"
    for _ in range(300):
        damaged = bytearray(whole)
        for _ in range(2):
            damaged[generator.randrange(len(whole))] = generator.randrange(256)
        message, _ = merged(city, told, bytes(damaged))
        assert message.IsInitialized() and cancelled in ids(message, own=True)


def test_our_own_entities_are_known_when_they_come_back(city, told):
    for name in ("trip_updates.pb", "alerts.pb", "trip_modifications.pb"):
        message = FeedMessage.FromString(content(told, name))
        assert message.entity and not ids(message, own=False)
    released = (STORED / "format-1-dispatch" / SEVEN / "trip_updates.pb").read_bytes()
    assert {is_own(entity.id) for entity in FeedMessage.FromString(released).entity} == {True}
    nothing = agency_feed().SerializeToString()
    withdrawn = overlay(city.operations, nothing, content(told), NOW).content
    assert not FeedMessage.FromString(withdrawn).entity
