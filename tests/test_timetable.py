"""lineshift timetable, checked against the feed that it writes and against slow twins."""

import datetime
import json
from dataclasses import replace
from itertools import combinations, pairwise, permutations

import numpy as np
import pandas as pd
import pytest

from lineshift import InputError
from lineshift.cli.config import build, compose
from optimization import (
    BusRecords,
    DispatchSettings,
    ImportSettings,
    Line,
    Operations,
    Plan,
    Settings,
    TimetableSettings,
    import_feed,
    load_network,
    load_timetable,
    plan_timetable,
    write_timetable,
)
from optimization.timetable import Options
from optimization.timetables.bands import band_edges
from optimization.timetables.blocks import TurnCosts, chained_anew
from optimization.timetables.layover import Readiness
from optimization.timetables.limits import Limits
from optimization.timetables.schedule import Schedule, Trips, todays_schedule
from tests.announced import Gtfs, static_errors
from tests.browser import browser, visit  # noqa: F401
from tests.conftest import ROOT
from tests.feeds import write_feed
from tests.retiming import WEEKDAYS, check_feed, punctuality, visits, write_city

FEW = TimetableSettings(riders=4000)
ONLY_TIMES = replace(FEW, skip=("blocks", "layover", "shifts"))
SEEN = ["trip_id_performed", "trip_stop_sequence", "actual_departure_time", "service_date"]


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_city(tmp_path_factory.mktemp("city"))


@pytest.fixture(scope="module")
def retimed(city):
    """Buses run early; on the fifth day they crawl, and the last two days are for the test."""
    days = [visits(city, [*WEEKDAYS[:4], *WEEKDAYS[5:]]), visits(city, WEEKDAYS[4:5], minutes=8)]
    records = BusRecords(visits=pd.concat(days), test_since="2027-03-09")
    new = plan_timetable(city, records, timetable=FEW, valid_from="2027-03-15")
    write_timetable(new, city.folder.parent / "retimed")
    return new, city.folder.parent / "retimed"


def written(network, folder, *arguments, **options):
    new = plan_timetable(network, *arguments, **options)
    write_timetable(new, folder)
    return new.result, Gtfs(folder / "gtfs.zip")


def starts(feed, route, direction="0", date="20270315"):
    trips = {"route_id": route, "direction_id": direction}.items()
    return np.sort([at for trip, at in feed.runs(date) if trips <= feed.trips[trip].items()]) // 60


def test_punctuality_on_unseen_days_is_what_the_feed_gives(city, retimed):
    [day], old = retimed[0].result.days, Gtfs(city.folder / "feed.zip")
    seen = visits(city, [*WEEKDAYS[:4], *WEEKDAYS[5:]]).query("service_date >= '2027-03-09'")[SEEN]
    for figures, feed in ((day.before, old), (day.after, Gtfs(retimed[1] / "gtfs.zip"))):
        counted = figures.timepoints.on_time, figures.timepoints.early
        assert counted == pytest.approx(punctuality(old, feed, seen))
    assert day.before.timepoints.early > 60 and day.after.timepoints.on_time > 97
    assert list(day.odd_days) == ["2027-03-05"] and day.judged_on == ("2027-03-09", "2027-03-10")
    assert not {*day.odd_days, *day.judged_on} & set(day.learnt_from)


def test_the_feed_changes_only_on_its_kind_of_day_and_from_its_date(city, retimed):
    old, new = Gtfs(city.folder / "feed.zip"), Gtfs(retimed[1] / "gtfs.zip")
    for date in ("20270312", "20270320"):  # the Friday before, and the Saturday after
        assert sorted(new.runs(date).values()) == sorted(old.runs(date).values())
    assert {trip for trip, _ in new.runs("20270315")} == set(old.trips)
    assert len(check_feed(old, new, "20270315")) == 4
    assert {row["own_column"] for row in new.tables["trips"]} == {"x"}
    assert all(new.raw[name] == old.raw[name] for name in ("stops.txt", "routes.txt"))
    assert new.where("transfers", from_trip_id="1-0-3-2", to_trip_id="2-0-3-2")
    table = pd.read_csv(retimed[1] / "trips.csv", dtype=str)
    assert len(table) == 100
    for row in table.itertuples():
        first, *_, last = new.calls[row.trip_id]
        assert (row.departure, row.arrival) == (first["departure_time"], last["arrival_time"])
    bands = pd.read_csv(retimed[1] / "running_times.csv").query("from_stop_id == 'B'")
    assert bands.trips.sum() == 100 and bands.groupby("pattern").size().max() <= FEW.max_bands


def test_shifts_space_two_routes_on_one_street_within_the_limits(city, tmp_path):
    result, new = written(city, tmp_path, timetable=replace(FEW, riders=12_000, max_shift=4))
    old = Gtfs(city.folder / "feed.zip")
    for route in "12":
        moves = starts(new, route) - starts(old, route)
        assert abs(moves).max() <= 4 and moves[0] <= 0 <= moves[-1]
        assert abs(np.diff(moves)).max() <= 4

    def mean_wait(feed):
        gaps = np.diff(np.sort([*starts(feed, "1"), *starts(feed, "2")]))
        return (gaps**2).sum() / gaps.sum() / 2

    assert mean_wait(new) < mean_wait(old) - 1 and result.days[0].riders.saved > 1
    check_feed(old, new, "20270315")


def test_a_daily_jam_gets_layover_and_a_bus_more_helps(city, tmp_path):
    jam = city.times_frame(city.nominal * 1.4).assign(start="07:30", end="09:00")
    steps = replace(FEW, skip=("shifts",), force=("running_times", "layover"))
    result, new = written(city, tmp_path, times=jam, timetable=steps)
    [day], old = result.days, Gtfs(city.folder / "feed.zip")
    assert day.after.starts.on_time > day.before.starts.on_time + 3
    assert len(check_feed(old, new, "20270315")) == 4
    assert abs(starts(new, "1") - starts(old, "1")).max() <= steps.max_move
    fewer, same, more = day.fleet
    assert (fewer.saved, same.buses) == (None, 4) and more.saved > same.saved


def test_a_step_without_a_gain_is_left_out(city, tmp_path):
    exact = Settings(dispatch=DispatchSettings(bus_noise=0, block_layover=0))
    steps = replace(FEW, skip=("shifts",), min_gain=0.01)
    result, new = written(city, tmp_path, times=city.nominal, timetable=steps, settings=exact)
    assert [step.kept for step in result.days[0].steps] == [False] * 3
    assert "today's timetable for every day stays" in str(result)
    assert new.raw == Gtfs(city.folder / "feed.zip").raw


def test_waiting_for_time_is_taken_out(city):
    records = BusRecords(visits=visits(city, WEEKDAYS[:3], minutes=4, waits=True))
    new = plan_timetable(city, records, timetable=ONLY_TIMES)
    totals = new.running_times().groupby(["pattern", "first_departure"]).minutes.sum()
    assert totals.between(11, 15).all()  # with the waits they took 16 minutes


def test_too_few_records_keep_the_old_times(city):
    seen = visits(city, WEEKDAYS[:3])
    one_route = seen[seen.trip_id_performed.str.startswith("1")]
    new = plan_timetable(city, BusRecords(visits=one_route), timetable=ONLY_TIMES)
    assert set(new.trips().route) == {"1"} and "50 trips have too few records" in str(new)
    one_day = plan_timetable(city, BusRecords(visits=seen, until="2027-03-01"))
    assert not one_day.result.days and "the records are too few" in str(one_day)


def test_trips_without_ids_are_matched_by_their_stops(city):
    seen = visits(city, WEEKDAYS[:3])
    tables = [
        plan_timetable(city, BusRecords(visits=each), timetable=ONLY_TIMES).running_times()
        for each in (seen, seen.assign(trip_id_performed="run " + seen.trip_id_performed))
    ]
    assert len(tables[0]) and tables[0].equals(tables[1])


def test_a_line_plan_replaces_its_own_trips_only(city, tmp_path):
    one, two = city.original.by_name["1"], city.original.by_name["2"]
    shorter = replace(one, stops=tuple(stop for stop in one.stops if stop != "A"))
    plan = Plan((shorter, two, Line("3", 1, ("D", "C", "E"))))
    result, new = written(city, tmp_path, lines=plan, timetable=replace(FEW, force=("lines",)))
    old = Gtfs(city.folder / "feed.zip")
    assert len(check_feed(old, new, "20270315")) == result.days[0].after.buses
    assert all(new.calls[key] == old.calls[key] for key in old.trips if key.startswith("2"))
    assert not new.where("transfers") and len(starts(new, "3")) > 10
    assert {len(new.calls[row["trip_id"]]) for row in new.where("trips", route_id="1")} == {3}
    assert len(starts(new, "1")) == pytest.approx(25 * 18 / 12, abs=2)
    worse = Plan((replace(one, vehicles=one.vehicles / 2), two))
    result, new = written(city, tmp_path / "worse", lines=worse, timetable=ONLY_TIMES)
    assert not result.days[0].steps[0].kept and new.raw == old.raw


def test_a_network_without_a_feed_gets_one(mandl, tmp_path):
    plan = load_network("mandl", original="lines_6.csv").original
    _, new = written(mandl, tmp_path, lines=plan, timetable=ONLY_TIMES, date="2027-03-01")
    assert not static_errors(new.path) and len(check_feed(new, new, "20270315")) == 40
    for line in plan:
        headway = mandl.cycle_time(line, mandl.nominal, 1) / line.vehicles
        assert np.diff(starts(new, line.name)).mean() == pytest.approx(headway, abs=0.02)
        assert tuple(row["stop_id"] for row in new.calls[f"{line.name}-0-1"]) == line.stops


def test_frequencies_blank_times_and_trams_come_through(tmp_path):
    write_feed(tmp_path / "feed.zip")
    import_feed(tmp_path / "feed.zip", ImportSettings()).save(tmp_path / "city")
    network, old = load_network(tmp_path / "city"), Gtfs(tmp_path / "city/feed.zip")
    forced = replace(FEW, force=("running_times", "blocks", "layover", "shifts"))
    result, new = written(network, tmp_path / "out", times=network.nominal * 1.3, timetable=forced)
    date = result.days[0].date.replace("-", "")
    check_feed(old, new, date)
    assert len(new.runs(date)) == len(old.runs(date))
    assert all(
        new.calls[t["trip_id"]] == old.calls[t["trip_id"]] for t in old.where("trips", route_id="t")
    )
    loops = [stops for route, stops in new.runs(date).values() if route == "r3"]
    assert loops and all(stops[1].departure is None for stops in loops)


@pytest.mark.parametrize("seed", range(5))
def test_the_bands_are_the_best_of_all_cuts(seed):
    values = np.random.default_rng(seed).normal(size=(9, 2)).cumsum(axis=0)

    def cost(edges):
        bands = np.split(values, edges)
        return sum(((band - band.mean(axis=0)) ** 2 @ [1, 3]).sum() + 2 for band in bands)

    best = min(cost(cuts) for count in range(3) for cuts in combinations(range(1, 9), count))
    assert cost(band_edges(values, np.array([1, 3]), 2, 3)) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_the_blocks_are_the_best_of_all_chains(city, seed):
    whole = todays_schedule(Operations(city), datetime.date(2027, 3, 1), 0)
    trips = Trips(whole.trips.each[:8], whole.trips.platforms)
    today = Schedule.unchanged(trips, {name: own[:2] for name, own in whole.blocks.items()})
    running = np.random.default_rng(seed).uniform(1000, 2000, 8)

    def cost(turns):
        total, prices = 0, TurnCosts()
        for first, second in turns:
            deadhead = trips.platforms.deadhead_seconds(trips.termini[first], trips.origins[second])
            idle = today.starts[second] - today.ends[first] - deadhead
            late = max(running[first] - 1080 - idle, 0)
            total += (9 * late + deadhead + prices.idle_minute * idle) / 60 if idle >= 0 else 1e9
            total += prices.new_turn * ([first, second] not in today.turns.tolist())
        return total

    new = chained_anew(today, Readiness(running[None], (9,)), Limits.of(today, False, ()))
    best = min(cost(enumerate(order)) for order in permutations(range(4, 8)))
    assert cost(turn for block in new.blocks.values() for turn in pairwise(block)) == best


@pytest.mark.parametrize(
    "words, message",
    [
        (["since=2027-03-01"], "give visits= or positions="),
        (["valid_from=soon"], "valid_from=soon is not a date"),
        (["date=2020-01-01"], "no bus runs then"),
        (["timetable.skip=[all]"], "timetable.skip=all is not known"),
        (["timetable.hours=late"], "write two times in order"),
        (["lines=absent.csv"], "absent.csv"),
    ],
)
def test_bad_options_are_named(command, city, tmp_path, words, message):
    ran = command("optimization.timetable", f"network={city.folder}", *words, status=2)
    assert message in ran.err and not (tmp_path / "outputs").exists()


def test_the_config_file_has_the_functions_defaults():
    options = build(Options, compose("timetable", []))
    assert (options.timetable, options.settings) == (TimetableSettings(), Settings())


def test_the_stored_figures_open_whole(tmp_path):
    path = ROOT / "tests/stored/format-1-timetable/timetable.json"
    stored = json.loads(path.read_text())
    assert {"format": 1} | load_timetable(path.parent).to_json() == stored
    stored["days"][0]["riders"]["saved"] = "much"
    (tmp_path / path.name).write_text(json.dumps(stored))
    with pytest.raises(InputError, match="missing or damaged"):
        load_timetable(tmp_path)


@pytest.mark.parametrize("width", [1280, 380])
def test_the_page_shows_each_route(retimed, visit, width):  # noqa: F811
    page = visit(retimed[1] / "report.html", width)
    assert f"{retimed[0].result.days[0].riders.saved:.1f}%" in page.inner_text("h1")
    page.click("#routes button:text-is('2')")
    assert "<b>A</b> → <b>E</b>" in page.inner_text("#patterns")
    assert page.locator("#patterns circle").count() == 50 * 5
    assert page.locator("#blocks rect[fill*=blue]").count() == 2 * 50
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_boston_runs_on_time_more_often(data, tmp_path):
    import_feed(data / "boston/gtfs.zip", ImportSettings(date="2022-01-09")).save(tmp_path / "city")
    records = BusRecords(visits=data / "boston", until="2022-01-09")
    steps = replace(ONLY_TIMES, riders=20_000)
    _, new = written(load_network(tmp_path / "city"), tmp_path / "out", records, timetable=steps)
    old, tables = Gtfs(data / "boston/gtfs.zip"), ("stop_visits", "trips_performed")
    seen, trips = (
        pd.read_parquet(data / "boston" / name / "2022-01-16.parquet") for name in tables
    )
    seen = seen.merge(trips).assign(trip_stop_sequence=lambda rows: rows.trip_stop_sequence - 1)
    seen = seen[seen.trip_id_scheduled.isin(old.trips)][["trip_id_scheduled", *SEEN[1:]]]
    on_time, early = punctuality(old, new, seen)
    assert on_time >= 76 and early <= 9
    check_feed(old, new, "20220116")
