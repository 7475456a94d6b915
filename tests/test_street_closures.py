"""Closures by street, way and area, and the detours as they are announced."""

import json
from itertools import pairwise

import numpy as np
import polyline
import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from coupling import load_decisions
from lineshift import InputError
from optimization import (
    Budget,
    DispatchSettings,
    Rules,
    Settings,
    dispatch_buses,
    load_dispatch,
    load_network,
    redesign_lines,
)
from optimization.lines.scoring.faults import closed_links
from tests.referee import referee
from tests.road_maps import (
    SLOT,
    Map,
    degrees,
    feed_rows,
    import_town,
    in_metres,
    link_lines,
    nodes_passed,
    street_stops,
)

ONLY_FORCED = ("slot=2027-03-01T08:00", "dispatch.max_changes=0", "out=out")
BLOCK = (400, 0), (600, 0)  # of Main Street; the stop M500 stands on it


def roads():
    grid = Map.grid()
    grid.tag(*BLOCK, name="Brücke <b>")
    grid.tag((400, 0), (400, 200), oneway="yes")
    grid.restrict("no_right_turn", (400, 200), (600, 200), (600, 0))
    return grid


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("closures")
    routes = street_stops("M", 0, (100, 500, 900, 1100)) | street_stops("R", 400)
    import_town(folder, roads(), routes)
    return folder / "town"


def forced(town, slot=SLOT, **rules):
    settings = Settings(rules=Rules(**rules), dispatch=DispatchSettings(max_changes=0))
    return dispatch_buses(load_network(town), slot, settings=settings)


def write_area(path, *corners):
    ring = [degrees(*corner) for corner in (*corners, corners[0])]
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))
    return str(path)


def drives_the_block(points):
    return any({start, end} == set(BLOCK) for start, end in pairwise(nodes_passed(points)))


def test_a_name_a_way_and_an_area_close_just_the_links_over_them(town, tmp_path):
    network = load_network(town)
    over = {hop for hop, (points, _) in link_lines(town.parent).items() if drives_the_block(points)}
    area = write_area(tmp_path / "area.geojson", (410, -9), (590, -9), (590, 9), (410, 9))
    assert len(over) > 4
    for rules in (
        Rules(closed_streets=("  brucke <B>",)),
        Rules(closed_ways=(roads().way(*BLOCK),)),
        Rules(closed_area=area),
    ):
        closed = closed_links(network, rules)
        assert {hop for hop, link in network.link_index.items() if closed[link]} == over


def test_closing_a_link_closes_the_new_links_over_its_middle(town):
    network = load_network(town)
    closed = closed_links(network, Rules(closed=("M100e|M500e",)))
    for hop, (points, _) in link_lines(town.parent).items():
        passes = any({*pair} == {(200, 0), (400, 0)} for pair in pairwise(nodes_passed(points)))
        assert closed[network.link_index[hop]] == passes


@pytest.fixture
def announced(command, town, tmp_path):
    closure = "rules.closed_streets=[Brücke <b>]"
    said = command("optimization.dispatch", f"network={town}", closure, *ONLY_FORCED).out
    return said, tmp_path / "out"


def shapes_of(feed):
    shapes = {}
    for row in feed_rows(feed, "shapes.txt"):
        point = in_metres(float(row["shape_pt_lon"]), float(row["shape_pt_lat"]))
        shapes.setdefault(row["shape_id"], []).append(point)
    trips = feed_rows(feed, "trips.txt")
    return {row["trip_id"]: shapes[row["shape_id"]] for row in trips if row["shape_id"]}


def test_trips_go_round_by_roads_that_a_bus_may_drive(announced, town):
    said, out = announced
    shapes = shapes_of(out / "gtfs.zip")
    assert len(shapes) == 6
    for points in shapes.values():
        assert {points[0], points[-1]} == {(100, 0), (1100, 0)} and not drives_the_block(points)
        assert list(roads().faults(nodes_passed(points))) == []
    features = json.loads((out / "trips.geojson").read_text())["features"]
    for feature in features:
        points = [in_metres(*point) for point in feature["geometry"]["coordinates"]]
        about = feature["properties"]
        assert points == shapes[about["trip_id"]] and about["unverified_links"]
    assert len(features) == 6
    assert (
        "OpenStreetMap" in feed_rows(out / "gtfs.zip", "attributions.txt")[0]["organization_name"]
    )
    assert "along Main Street, then Column 2, then Row 1, then Column 4, then Main Street" in said
    assert "(unverified), missing M500" in said and "OpenStreetMap contributors" in said
    closure = load_dispatch(out).closure
    assert closure.stops_unserved == ("M500e", "M500w")
    assert closure.nearest["M500e"][1] == 400 and "The nearest stops that are served" in said
    ruling = referee(town / "feed.zip", town, None, out, SLOT)
    comes_before = {"bus_minutes", "stranded", "much_later", "days_worse", "unaware"}
    assert {breach.rule for breach in ruling.broken} <= comes_before
    assert ruling.saved == pytest.approx(load_dispatch(out).figures.saved, rel=0.1)


def modified_calls(source, modifications):
    """The reference's rules for applying them, on a trip's (stop, sequence, arrival)."""
    calls, delay, by_start = [], 0, {m.start_stop_selector.stop_sequence: m for m in modifications}
    resumes = 0
    for stop, sequence, arrival in source:
        if change := by_start.get(sequence):
            reference = calls[-1][1] if calls else arrival
            calls += [
                (s.stop_id, reference + s.travel_time_to_stop) for s in change.replacement_stops
            ]
            delay += change.propagated_modification_delay
            resumes = change.end_stop_selector.stop_sequence + 1
        if sequence >= resumes:
            calls.append((stop, arrival + delay))
    return calls


def calls_by_trip(feed):
    trips = {}
    for row in feed_rows(feed, "stop_times.txt"):
        hours, minutes, seconds = map(int, row["arrival_time"].split(":"))
        call = row["stop_id"], int(row["stop_sequence"]), 3600 * hours + 60 * minutes + seconds
        trips.setdefault(row["trip_id"], []).append(call)
    return trips


@pytest.mark.parametrize(
    ("network", "closure"),
    [(None, "Brücke <b>"), ("town", "Queen Street"), ("town", "High Street")],
)
def test_trip_modifications_rebuild_the_announced_trips(command, town, tmp_path, network, closure):
    options = f"network={network or town}", f"rules.closed_streets=[{closure}]", *ONLY_FORCED
    command("optimization.dispatch", *options)
    feed = FeedMessage.FromString((tmp_path / "out/trip_modifications.pb").read_bytes())
    lines = {e.shape.shape_id: e.shape.encoded_polyline for e in feed.entity if e.HasField("shape")}
    trips, checked = calls_by_trip(tmp_path / "out/gtfs.zip"), 0
    features = json.loads((tmp_path / "out/trips.geojson").read_text())["features"]
    by_source = {feature["properties"]["source_trip_id"]: feature for feature in features}
    for entity in (e.trip_modifications for e in feed.entity if e.HasField("trip_modifications")):
        [selected] = entity.selected_trips
        [source] = selected.trip_ids
        feature = by_source[source]
        rebuilt = modified_calls(trips[source], entity.modifications)
        announced = [(stop, at) for stop, _, at in trips[feature["properties"]["trip_id"]]]
        assert [stop for stop, _ in rebuilt] == [stop for stop, _ in announced]
        assert rebuilt[-1][1] - rebuilt[0][1] == announced[-1][1] - announced[0][1]
        points = polyline.decode(lines[selected.shape_id], geojson=True)
        for point, drawn in zip(points, feature["geometry"]["coordinates"], strict=True):
            assert point == pytest.approx(drawn, abs=1e-5)
        for one, other in pairwise(entity.modifications):
            gap = other.start_stop_selector.stop_sequence - one.end_stop_selector.stop_sequence
            assert gap > 1
        assert entity.service_dates == ["20270301"]
        checked += 1
    assert checked >= 6


def test_verified_only_leaves_no_way_round_until_the_links_are_verified(town, tmp_path):
    rules = {"closed_streets": ("Brücke <b>",), "verified_only": True}
    cut = forced(town, **rules)
    assert not any(order.calls_added for order in cut.orders())
    assert (
        "unverified" not in cut.summary()
        and "turns short" not in forced(town, **rules | {"verified_only": False}).summary()
    )
    assert all(len(order.calls) < 3 for order in cut.orders())
    assert forced(town, verified_only=True).closure is None


def test_a_line_plan_keeps_to_verified_links_if_told():
    network = load_network("town")

    def unverified(only):
        settings = Settings(rules=Rules(verified_only=only), budget=Budget(evaluations=3000))
        result = redesign_lines(network, "jam.csv", settings)
        plans = [scored.plan for scored in result.front]
        return sum(len(network.unverified_hops(line)) for plan in plans for line in plan)

    assert unverified(only=False) > unverified(only=True) == 0


@pytest.mark.parametrize(
    ("begins", "ends", "minutes"),
    [
        (None, None, {0, 20, 40}),
        (None, "2027-03-01T08:15", {0}),
        ("2027-03-01T08:38", "2027-03-01T12:00", {40}),
        ("2027-03-01T09:38+01:00", None, {40}),
        ("2027-03-01T06:00", "2027-03-01T08:00", set()),
        ("2027-03-01T10:00", None, set()),
    ],
)
def test_only_trips_that_may_meet_the_closure_are_changed(town, begins, ends, minutes):
    dispatch = forced(town, closed_streets=("Brücke <b>",), closed_from=begins, closed_until=ends)
    assert {order.source.start // 60 % 60 for order in dispatch.orders()} == minutes
    assert (dispatch.closure is None) == (not minutes)
    if ends and minutes:
        assert all(trip.start < 12 * 3600 for trip in dispatch.closure.later)


def test_a_day_diverts_buses_only_in_the_closures_hours(command, town, tmp_path):
    period = "rules.closed_from=2027-03-01T07:00", "rules.closed_until=2027-03-01T08:00"
    calm = "trigger.tolerance=9", "traffic.hours=9", "budget.evaluations=50"
    closure = f"rules.closed_ways=[{roads().way(*BLOCK)}]"
    command("coupling.hourly", f"network={town}", closure, *period, *calm, "out=day")
    assert [d.slot.hour for d in load_decisions(tmp_path / "day") if d.redesigned] == [7]


def test_a_line_plan_heeds_the_period_too(command, tmp_path):
    period = "rules.closed_from=2024-01-01T01:30", "rules.closed_until=2024-01-01T02:00"
    calm = "trigger.tolerance=9", "traffic.hours=3", "budget.evaluations=300"
    command("coupling.hourly", "rules.closed=[6|8]", *period, *calm, "out=day")
    assert [d.redesigned for d in load_decisions(tmp_path / "day")] == [False, True, False]


POINT = '{"type": "Point", "coordinates": [8, 50]}'
SWAPPED = '{"type": "Polygon", "coordinates": [[[50, 8], [50.1, 8], [50.1, 8.1], [50, 8]]]}'


@pytest.mark.parametrize(
    ("option", "content", "message"),
    [
        ("closed_streets=[Mian Street]", "", "did you mean Main Street"),
        ("closed_ways=[999]", "", "999 is not a way"),
        ("closed_area=area.geojson", "POLYGON((", "area.geojson: this is not GeoJSON"),
        ("closed_area=area.geojson", "[1]", "area.geojson: this is not GeoJSON"),
        ("closed_area=area.geojson", POINT, "it has a Point"),
        ("closed_area=area.geojson", SWAPPED, "longitude first"),
        ("closed_area=absent.geojson", "", "no such file"),
        ("closed_from=2027-03-01T08:00", "", "nothing is closed"),
    ],
)
def test_a_bad_closure_is_refused(command, town, tmp_path, option, content, message):
    (tmp_path / "area.geojson").write_text(content)
    options = f"network={town}", f"rules.{option}", *ONLY_FORCED
    assert message in command("optimization.dispatch", *options, status=2).err
    assert not (tmp_path / "out").exists()


def test_a_street_cannot_be_closed_without_roads_nor_backwards_in_time(mandl):
    with pytest.raises(InputError, match="has no roads"):
        closed_links(mandl, Rules(closed_streets=("High Street",)))
    with pytest.raises(InputError, match="must be after"):
        Rules(closed=("6|8",), closed_from="2027-03-01 09:00", closed_until="2027-03-01 08:00")


def test_crossing_a_closed_street_stays_allowed():
    """Route 2 crosses Queen Street at Town Hall, where routes 3 and 4 turn into it."""
    dispatch = forced("town", closed_streets=("Queen Street",))
    assert {order.route for order in dispatch.orders()} == {"3", "4", "5"}
    assert not any("Queen Street" in text for change in dispatch.changes for text in change.text)


def test_a_detour_turns_at_corners_but_never_back(command, tmp_path):
    command("optimization.dispatch", "times=jam.csv", "budget.evaluations=400", "out=out")
    features = json.loads((tmp_path / "out/trips.geojson").read_text())["features"]
    turns = 0
    for feature in features:
        steps = np.diff(feature["geometry"]["coordinates"], axis=0) * (0.58, 1) * 111_195
        steps = steps[np.linalg.norm(steps, axis=1) > 30]  # a shape starts at the platform's side
        headings = steps / np.linalg.norm(steps, axis=1, keepdims=True)
        cosines = (headings[1:] * headings[:-1]).sum(axis=1)
        assert (cosines > -0.1).all() and (np.abs(headings).max(axis=1) > 0.99).all()
        turns += (cosines < 0.1).sum()
    assert turns > len(features) and any(f["properties"]["stops_missed"] for f in features)
