"""Orders written out here: which times go where, and what alerts say of stops that share a name."""

from dataclasses import replace

import pandas as pd
import pytest

from lineshift.files.tables.columns import read_table
from lineshift.transit.schedule.dispatch import ClosureReport
from optimization import Dispatch
from tests.announced import contradictions, seconds, words
from tests.quirky import DATE, Board, City, add_pattern, rows, tables

HELD = "out-08:05-altered-20241025-080500"


def with_order(dispatch, **fields):
    """The dispatch, with other fields in its one order that changes a trip."""
    [change], [order] = dispatch.changes, dispatch.orders()
    orders = tuple(replace(each, **fields) if each is order else each for each in change.orders)
    return replace(dispatch, changes=(replace(change, orders=orders),))


def later(calls, minutes):
    by = 60 * minutes
    return tuple(c._replace(arrival=c.arrival + by, departure=c.departure + by) for c in calls)


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """With a loop, a relief bus, and a second stop named Castle that Elm's buses call at."""
    files = tables()
    add_pattern(files, "loop", "r2", "BECB", 4, [495], "")
    add_pattern(files, "relief", "r1", "DCBA", 5, [515], "")
    files["stops"] += rows("stop_id,stop_name,stop_lat,stop_lon K,Castle,60.003,25.04")
    for row in files["stop_times"]:
        if row["trip_id"].startswith("up") and row["stop_id"] == "C":
            row["stop_id"] = "K"
    return City.of(tmp_path_factory.mktemp("quirky"), files)


def alert_of(city, dispatch):
    [alert] = city.announce(dispatch, checked=False).alerts.values()
    return words(alert)


@pytest.mark.parametrize("stored_by_a_release", [False, True])
def test_the_feed_has_the_timetable_and_riders_are_told_the_time_expected(
    city, stored_by_a_release
):
    board = Board(city)
    dispatch = board.hold(board.trip("out-08:05"), 9 * 60).dispatch()
    ordered = later(next(dispatch.orders()).published, 4)
    if stored_by_a_release:
        dispatch = with_order(dispatch, calls=ordered, late=17 * 60, scheduled=())
    else:
        dispatch = with_order(dispatch, calls=later(ordered, 17), scheduled=ordered)
    told = city.announce(dispatch)
    assert told.feed.calls[HELD][0]["departure_time"] == "08:09:00"
    assert [row["start_time"] for row in told.blocks if row["trip_id"] == HELD] == ["08:09:00"]
    assert told.feed.trips[HELD]["block_id"] == "one"
    leaves = told.updates[HELD].stop_time_update[0].departure.time
    assert leaves == told.source.day_start(DATE) + seconds("08:26:00")
    assert words(told.alerts[HELD]).endswith(
        "leaves 21 min late. It is expected to leave Abbey at 08:26 and to reach Dock at 08:41."
    )
    assert told.alerts[HELD].active_period[0].end == leaves + 15 * 60


@pytest.mark.parametrize(
    ("stops", "said"),
    [
        ("ABKD", "Its call at Castle moves to another stop of that name (08:15), 334 m away."),
        ("ABcD", "It comes to Castle by another way, at 08:15."),
        ("ABK", "is diverted and ends at Castle. It will not stop at Dock (08:20). Its call at"),
        ("AECD", "It will not stop at Bridge (08:10). It will also stop at Elm, north (08:10)."),
    ],
)
def test_a_stop_is_not_both_missed_and_gained(city, stops, said):
    """A small letter is one of its own stops, reached as part of the detour."""
    board = Board(city)
    dispatch = board.hold(board.trip("out-08:05"), 9 * 60).dispatch()
    calls = tuple(
        call if call.stop_id == stop else call._replace(stop_id=stop.upper(), sequence=None)
        for call, stop in zip(next(dispatch.orders()).published, stops, strict=False)
    )
    text = alert_of(city, with_order(dispatch, calls=calls, scheduled=calls))
    assert said in text and not contradictions(text, ["Castle", "Bridge", "Dock"])


def test_a_loop_that_misses_one_of_its_two_calls_at_a_stop_still_serves_it(city):
    board = Board(city)
    assert alert_of(city, board.run(board.trip("loop-08:15").recut(0, 3)).dispatch()).endswith(
        "ends at Castle. At Bridge it is expected only at 08:15, without the call that the "
        "timetable has at 08:27. It is expected to leave Bridge at 08:15 and to reach Castle at "
        "08:23."
    )


def test_the_check_of_alerts_finds_a_contradiction():
    text = (
        "Route 1. It will not stop at Dock (08:20) and Elm (08:25). It will also stop at Elm (9)."
    )
    assert contradictions(text, ["Dock", "Elm"]) == ["Elm"]


def test_a_cancelled_bus_is_not_taken_for_the_relief_that_runs_beside_it(city):
    board = Board(city)
    text = alert_of(city, board.cancel(board.trip("relief-08:35")).dispatch())
    assert text.startswith("Route 1: one of the 08:35 buses from Dock to Abbey is cancelled.")


def test_a_closure_spares_a_stop_of_the_same_name_and_one_that_a_changed_trip_serves(city):
    board = Board(city)
    dispatch = board.hold(board.trip("out-08:05"), 9 * 60).dispatch()
    nearest = {"K": ("C", 334), "D": ("C", 1112)}
    closure = ClosureReport(0, ("K", "D"), ("K", "D"), (), (), nearest=nearest)
    told = city.announce(replace(dispatch, closure=closure), checked=False)
    assert words(told.alerts["closure-20241025T0500Z"]) == (
        "Road closed: no buses at Castle (one of the stops of that name). A road is closed. Buses "
        "that start their trip between 08:00 and 09:00 do not stop at Castle (one of the stops of "
        "that name). "
        "The nearest stop to Castle that is served is another of that name, 334 m away."
    )


def test_inferred_blocks_have_the_layover_of_the_dispatch(tmp_path):
    """Each of these trips ends five minutes before the next begins."""
    files = tables() | {"trips": [], "stop_times": [], "shapes": []}
    del files["frequencies"]
    add_pattern(files, "out", "r1", "ABCD", 5, [485, 525], "")
    add_pattern(files, "back", "r1", "DCBA", 5, [505, 545], "")
    city = City.of(tmp_path, files)
    slot = city.operations.slot("2024-10-25 08:00")
    for layover, buses in ((None, 1), (5, 1), (6, 2)):
        told = city.announce(Dispatch(slot, block_layover=layover))
        for plan in ("usual", "new"):
            assert len({row["bus"] for row in told.blocks if row["plan"] == plan}) == buses

    board = Board(city, layover=6)
    earlier = board.cancel(board.trip("out-08:45")).dispatch()
    calm = city.announce(Dispatch(slot + pd.Timedelta(hours=1)), [earlier], slot)
    assert len({row["bus"] for row in calm.blocks if row["plan"] == "usual"}) == 2


def test_a_block_named_like_a_formula_stays_text_and_still_joins(tmp_path):
    files, names = tables(), {"one": "=2+2", "two": "-12", "three": "@home"}
    for row in files["trips"]:
        row["block_id"] = names.get(row["block_id"], "")
    for row in files["trips"] + files["stop_times"]:
        row["trip_id"] = row["trip_id"].replace("out-", "+out-")
    city = City.of(tmp_path, files)
    board = Board(city)
    told = city.announce(board.hold(board.trip("+out-08:05"), 540).dispatch(), checked=False)
    assert {"'=2+2", "-12", "'@home"} <= {row["bus"] for row in told.blocks}
    assert not any(row["trip_id"].startswith("+") for row in told.blocks)
    table = read_table(told.folder / "duties.csv", ["plan", "bus", "trip_id"])
    for plan, bus, trip_id in zip(*map(table.text, ("plan", "bus", "trip_id")), strict=True):
        feed = told.source if plan == "usual" else told.feed
        assert feed.trips[trip_id]["block_id"] == (bus if bus in names.values() else "")
