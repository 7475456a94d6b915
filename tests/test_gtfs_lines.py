"""The stops, the lines and the day that an import chooses."""

import datetime
import json

import pytest

from lineshift.transit.gtfs.service_days import Calendar, WeeklyService
from lineshift.transit.gtfs.usual_day import usual_day
from optimization import Evaluator, Line, Operations, Rules, Settings, load_network
from optimization.trips.operator_rules import OperatorRules
from tests.small_feeds import SmallFeed


@pytest.fixture
def feed(tmp_path):
    return SmallFeed(tmp_path)


def street(feed, parent=""):
    """Five pairs of facing platforms of one name, 150 m apart, between P and Q."""
    out, back = ([f"{side}{at}" for at in range(5)] for side in "ew")
    for at in range(5):
        for platform, lat in ((out[at], 60.0001), (back[at], 59.9999)):
            feed.stops.append(f"{platform},High Street,{lat},{10.01 + 0.0027 * at},,{parent}")
    return feed.run(["P", *out, "Q"], 60).run(["Q", *back[::-1], "P"], 60)


@pytest.mark.parametrize("reach", [200, 2000])
def test_no_stop_holds_two_calls_in_a_row(feed, reach):
    [line] = street(feed).imported(merge_metres=reach).plan
    assert line.stops == ("P", "e0", "e1", "e2", "e3", "e4", "Q") and line.return_stops is None


@pytest.mark.parametrize("parent", ["", "hub"])
def test_no_stop_is_wider_than_merge_metres(feed, parent):
    for at, lon in enumerate([10.01, 10.012, 10.015, 10.017]):  # 111, 167 and 111 m apart
        feed.stops.append(f"m{at},Market,60,{lon},,{parent}")
        feed.trip(f"t{at}", ["P", f"m{at}"], [420, 430])
    stop_of = feed.imported().origin.stop_of
    assert [stop_of[f"m{at}"] for at in range(4)] == 2 * [parent or "m0"] + 2 * ["m2"]


def test_a_divided_stations_id_stands_for_its_busiest_part(feed, tmp_path):
    street(feed, "hub").trip("extra", ["P", "e3"], [420, 430])
    (tmp_path / "od.csv").write_text("from,to,demand\nP,hub,5\nP,w3,1\nP,w1,2\n")
    imported = feed.imported(demand=str(tmp_path / "od.csv"))
    assert imported.origin.stop_of["e3"] == "hub" and "Divided" in imported.summary()
    assert imported.demand.to_numpy().tolist() == [["P", "e1", 2], ["P", "hub", 6]]


def test_dispatch_uses_the_stored_stops_or_else_the_chained_ones(feed, tmp_path):
    def stops_of_street():
        platforms = Operations(load_network(tmp_path / "city")).platforms
        return [platforms.describe(platforms.index[f"w{at}"]).stop for at in range(5)]

    street(feed).imported().save(tmp_path / "city")
    assert stops_of_street() == ["e0", "e1", "e2", "e3", "e4"]
    about = json.loads((tmp_path / "city/network.json").read_text())
    del about["gtfs"]["stop_of"]
    (tmp_path / "city/network.json").write_text(json.dumps(about))
    assert stops_of_street() == 5 * ["e0"]


@pytest.mark.parametrize("name", ["8", "8 back", "9"])
def test_a_route_for_each_direction_is_one_line(feed, tmp_path, name):
    feed.routes.append(f"back,{name},3")
    feed.run("PQRS").run("SRQP", route="back").imported().save(tmp_path / "city")
    operations = Operations(load_network(tmp_path / "city"))
    [line] = operations.network.original
    assert line == Line("8", 4, tuple("PQRS"))
    assert OperatorRules(operations, Settings(rules=Rules(locked=("8",)))).locked == {"r", "back"}


def test_routes_that_have_their_own_way_back_stay_apart(feed):
    feed.routes.append("other,9,3")
    feed.run("PQRS").run("SRQP", route="other").run("SRQP", first=960)
    assert [line.return_stops for line in feed.imported().plan] == [(), ()]


@pytest.mark.parametrize(("out", "back", "share"), [(12, 20, 0.6), (10, 30, 0.333333)])
def test_each_direction_keeps_its_headway(feed, tmp_path, out, back, share):
    imported = feed.run("PQRS", out).run("SRQP", back).imported(layover=0)
    assert f"Line 8 runs every {out} min out and every {back} back." in imported.summary()
    imported.save(tmp_path / "city")
    network = load_network(tmp_path / "city")
    [line], [cycle] = network.original, Evaluator(network).cycle_times(network.original)
    assert line == Line("8", 4, tuple("PQRS"), tuple("SRQP"), share)
    assert line.headways(cycle) == pytest.approx((out, back), rel=1e-4)


def test_a_fraction_of_a_bus_gives_both_headways(feed, tmp_path):
    feed.run("PQR", 20).run("RQP", 60).imported(window="07:00-08:50").save(tmp_path / "city")
    network = load_network(tmp_path / "city")
    [line], [cycle] = network.original, Evaluator(network).cycle_times(network.original)
    assert line.headways(cycle) == pytest.approx((110 / 6, 55), rel=1e-3)


def test_one_departure_more_is_no_peak_direction(feed):
    feed.line().trip("more", "PQRS", [425, 435, 445, 455])
    assert feed.imported(layover=0).plan.lines == (Line("8", 4.25, tuple("PQRS")),)


def day(text):
    return datetime.date.fromisoformat(text).toordinal()


YEAR = ("1111100", "2025-03-03", "2025-11-28", 100)


@pytest.mark.parametrize(
    ("services", "expected"),
    [
        ([YEAR, ("0000011", "2025-03-01", "2025-11-30", 300)], "2025-03-03"),  # busy weekends
        ([YEAR, ("1111100", "2009-01-05", "2009-12-18", 900)], "2025-03-03"),  # a larger past
        ([YEAR, ("1111100", "2025-12-01", "2026-03-27", 80)], "2025-12-01"),  # a new timetable
        ([YEAR, ("1000000", "2025-03-03", "2025-11-28", 5)], "2025-03-04"),  # market days
        ([YEAR, ("1111100", "2026-06-01", "2026-06-01", 500)], "2025-03-03"),  # a festival
        ([YEAR, ("1111100", "2025-03-03", "2099-12-31", 4)], "2025-03-03"),  # a route outlasts
        ([YEAR, ("1111100", "2025-12-01", "2025-12-12", 70)], "2025-03-03"),  # holidays
        ([("1111111", "2001-01-01", "2025-11-28", 9)], "2024-11-29"),
        ([("1111111", "2001-01-01", "9999-12-31", 9)], "2025-01-07"),
        ([("0000001", "2025-03-01", "2025-11-28", 9)], "2025-03-02"),
    ],
)
def test_the_usual_day(services, expected):
    weekly = [
        WeeklyService(str(number), day(first), day(last), [flag == "1" for flag in flags])
        for number, (flags, first, last, _) in enumerate(services)
    ]
    trips = {str(number): service[-1] for number, service in enumerate(services)}
    assert str(usual_day(Calendar(weekly, {}), trips, datetime.date(2025, 6, 1))) == expected
