"""From made-up stop visits and realtime positions on the town to an approved dispatch."""

import shutil
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from coupling import (
    BusTraffic,
    NoForecastError,
    Planner,
    TrafficSettings,
    approve_slot,
    deviation,
    load_decisions,
    observe_buses,
)
from coupling.live import deciding
from coupling.traffic.errors import DrawnErrors, load_errors
from forecasting import DatasetSettings, ModelSettings, load_bus_readings, train_bus_model
from lineshift import InputError
from lineshift.transit.avl.network_index import NetworkIndex
from optimization import Budget, Settings, link_times, load_network
from tests.bus_city import driven, write_positions
from tests.live_runs import TOWN, hours_changed, work_here

FEED, TODAY = TOWN / "feed.zip", "2027-03-01"
EIGHT = pd.Timestamp(f"{TODAY} 08:00", tz="UTC")
SLOT_FOLDER = "slots/2027-03-01T0800+0000"
UNSEEN = ("allotments", "stadium")


def jammed(rows):
    """Hops into the two middle stops, and into two gates that buses can go round."""
    return rows["stop_id"].str.match("market-square|theatre|north-gate|east-gate")


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    """Buses always take 1.3 times the timetable's time. Some days the middle is jammed too."""
    folder, town = tmp_path_factory.mktemp("city"), load_network("town")
    rng = np.random.default_rng(0)

    def day(date, jam):
        def slowdown(rows):
            return 1.3 * np.where(jammed(rows), jam, 1) * rng.lognormal(0, 0.05, len(rows))

        return driven(FEED, date, slowdown, (5, 9))

    dates = pd.date_range(end="2027-02-28", periods=9).strftime("%Y-%m-%d")
    visits = pd.concat(map(day, dates, [1, 1, 3, 1, 1, 1, 3, 1, 3]))
    observe_buses(town, visits).save(folder / "observed")
    readings = pd.read_parquet(folder / "observed/readings.parquet")
    readings[readings["sensor"] != "|".join(UNSEEN)].to_parquet(
        folder / "observed/readings.parquet"
    )
    dataset = DatasetSettings("buses", str(folder / "observed"), test_days=2, validation_days=1)
    train_bus_model(
        dataset, ModelSettings("boosted", trees=80, leaves=7, tree_rate=1), out=folder / "model"
    )
    today = day(TODAY, 3)
    write_positions(folder / "realtime", today, "UTC", f"{TODAY} 05:30", f"{TODAY} 07:00")
    settings = TrafficSettings("replay", model=str(folder / "model"), readings=str(dataset.path))
    traffic = BusTraffic.load(town, settings)
    return SimpleNamespace(folder=folder, town=town, today=today, traffic=traffic)


@pytest.fixture
def live(city, command, monkeypatch):
    """Runs the live command in this process, on a copy of the realtime folder."""
    monkeypatch.setattr(deciding, "supervise", work_here)
    shutil.copytree(city.folder / "realtime", "realtime")

    def run(now, *options, status=0):
        files = f"traffic.model={city.folder / 'model'}", "traffic.readings=realtime"
        brief = "budget.evaluations=300", "threads=1", "trigger.weight=riders"
        start = "coupling.hourly", "traffic=live", "network=town", f"traffic.now={TODAY} {now}"
        return command(*start, *files, *brief, *options, status=status)

    return run


def test_a_calm_hour_warns_of_links_that_were_just_seen_far_slower(live):
    live("07:02", "trigger.tolerance=9", "out=live")
    [decision] = load_decisions("live")
    [warning] = [note for note in decision.notes if "far slower than" in note]
    assert not decision.triggered and any(name in warning for name in ("Theatre", "Square", "Gate"))


def test_positions_lead_to_an_approved_dispatch_and_its_outcome(city, live, command):
    observed = city.folder / "observed"
    free = "dispatch.turn_at=any_stop", "dispatch.max_much_later=1", "dispatch.max_days_worse=1"
    free += ("dispatch.max_extra_wait=180",)
    out = live("07:02", f"traffic.history={observed}", *free, "out=live").out
    [decision] = load_decisions("live")
    assert decision.triggered and decision.approval == "proposed" and decision.weight == "riders"
    assert f"never saw 1 of the {(~city.town.unscheduled).sum()} links" in out
    times = link_times(city.town, Path("live", SLOT_FOLDER, "times.csv"))
    slowdown = dict(zip(city.town.link_index, times / city.town.nominal, strict=True))
    assert slowdown["market-square", "theatre"] > 3 > 2 > slowdown["allotments", "willow-green"]
    stored = load_errors(Path("live", SLOT_FOLDER, "errors.npz"), city.town)
    drawn = np.log([stored(np.random.default_rng(seed)) for seed in range(40)])
    assert 0.5 < drawn.std() / np.log(city.traffic.errors(EIGHT).factors).std() < 2

    for change in decision.dispatch.changes:  # some cannot run without the others
        with suppress(InputError):
            approve_slot("live", now=f"{TODAY} 07:30", changes=[change.number])
            break
    assert hours_changed("live/current/gtfs.zip") == {8}
    write_positions("realtime", city.today, "UTC", f"{TODAY} 07:50", f"{TODAY} 09:00")
    live("09:02", "trigger.tolerance=9", "out=live")
    settled = load_decisions("live")[0]
    assert settled.approval == "approved" and settled.dispatch.left_out
    assert settled.dispatch.realized.saved not in (0, settled.dispatch.figures.saved)


def test_what_is_reported_after_the_moment_of_decision_changes_nothing(city, live):
    def forecast(out):
        live("07:20", "trigger.tolerance=9", f"out={out}")
        return Path(out, SLOT_FOLDER, "times.csv").read_text(), load_decisions(out)

    before = forecast("before")
    stuck = driven(FEED, TODAY, lambda rows: 3.0)
    write_positions("realtime", stuck, "UTC", f"{TODAY} 07:01", f"{TODAY} 07:20")
    assert forecast("after") == before


def test_later_readings_do_not_reach_a_replay(city):
    slot = pd.Timestamp("2027-02-28 08:00", tz="UTC")
    rows = pd.read_parquet(city.folder / "observed/readings.parquet")

    def with_slower_steps_from(clock):
        later = rows["time"] >= pd.Timestamp(f"2027-02-28 {clock}", tz="UTC")
        changed = rows.assign(travel_time=rows["travel_time"] * np.where(later, 3, 1))
        return replace(city.traffic, readings=load_bus_readings(changed)).forecast(slot)

    assert np.array_equal(with_slower_steps_from("07:00"), city.traffic.forecast(slot))
    assert not np.array_equal(with_slower_steps_from("06:45"), city.traffic.forecast(slot))


def test_silence_is_a_dead_feed_only_while_the_timetable_runs_buses(city, live):
    assert "no bus was seen anywhere" in live("09:02", "out=dead", status=3).out
    shutil.rmtree("realtime")
    Path("realtime").mkdir()
    Path("realtime/collect.options.yaml").touch()  # all that pruning leaves
    assert "no bus was seen anywhere" in live("07:02", "out=empty", status=3).out
    live("05:02", "trigger.tolerance=9", "out=dawn")
    slot = pd.Timestamp("2027-02-28 08:00", tz="UTC")
    one_bus = {"time": [slot - pd.Timedelta(minutes=75)], "sensor": "market-square|theatre"}
    readings = load_bus_readings(pd.DataFrame(one_bus).assign(travel_time=2, buses=1))
    sparse = replace(city.traffic, readings=readings)
    assert np.isfinite(sparse.forecast(slot)).all()
    with pytest.raises(NoForecastError, match="stale"):
        sparse.forecast(slot + pd.Timedelta(hours=1))


def test_rule_1_compares_with_the_usual_time_and_unseen_links_keep_the_timetables(city):
    traffic, town, slot = city.traffic, city.town, pd.Timestamp("2027-02-27 08:00", tz="UTC")
    times, planner = traffic.forecast(slot), Planner(town)
    planner.expect(traffic, slot)
    planner.trigger = replace(planner.trigger, tolerance=0.15)
    assert not planner.decide(slot, times).triggered and deviation(town, times) > 0.25
    assert times[town.link_index[UNSEEN]] == town.nominal[town.link_index[UNSEEN]]


def test_an_outcome_is_what_buses_took_and_the_slowed_usual_time_elsewhere(city):
    link, usual = city.town.link_index["market-square", "theatre"], city.traffic.normal(EIGHT)
    rows = pd.DataFrame(
        {
            "time": [EIGHT, EIGHT + pd.Timedelta(minutes=45)],
            "sensor": "market-square|theatre",
            "travel_time": usual[link] * np.array([1, 5]),
            "buses": [3, 1],
        }
    )
    whole, unfinished = (
        replace(city.traffic, readings=load_bus_readings(part)) for part in (rows, rows[:1])
    )
    assert whole.outcome(EIGHT) == pytest.approx(2 * usual) and unfinished.outcome(EIGHT) is None


def test_visits_and_history_join_without_counting_a_bus_twice(city, tmp_path):
    city.today.to_csv(tmp_path / "today.csv", index=False)
    observed = shutil.copytree(city.folder / "observed", tmp_path / "observed")
    observe_buses(city.town, city.today).save(observed)
    settings = replace(city.traffic.settings, readings=str(observed))
    both = replace(settings, readings=str(tmp_path / "today.csv"), history=str(observed))
    until = EIGHT - pd.Timedelta(hours=1)
    alone, joined = (BusTraffic.load(city.town, each, until) for each in (settings, both))
    assert joined.readings.buses.sum() == alone.readings.buses.sum()
    assert joined.forecast(EIGHT) == pytest.approx(alone.forecast(EIGHT))
    with pytest.raises(InputError, match="none of the links of mandl"):
        BusTraffic.load(load_network("mandl"), settings)


def test_a_replay_plays_the_test_days_with_each_hours_demand(city, command):
    observed = city.folder / "observed"
    files = f"traffic.model={city.folder / 'model'}", f"traffic.readings={observed}"
    options = "network=town", f"demand={observed}", "traffic.hours=3", "trigger.tolerance=9"
    out = command("coupling.hourly", "traffic=replay", *files, *options, "out=replay").out
    slots = [f"{decision.slot:%d %H}" for decision in load_decisions("replay")]
    assert slots == ["27 05", "27 06", "27 07"]
    assert "not journeys" in out and "all four hours" in out and "estimated" not in out


def test_a_detour_over_a_seldom_seen_link_must_earn_its_risk(city):
    town, settings = city.town, Settings(budget=Budget(evaluations=300), threads=1)
    jam, own = link_times(town, TOWN / "jam.csv"), city.traffic.errors(EIGHT).factors
    widths = np.log(own).std(axis=0)
    assert widths[town.link_index[UNSEEN]] > 1.2 * np.median(widths)

    def decide(factors):
        return Planner(town, settings, errors=DrawnErrors(factors)).decide(EIGHT, jam)

    def detour_links(decision):
        return {
            town.link_index[tuple(call.stop_id.rpartition("-")[0] for call in hop)]
            for order in decision.full_dispatch.orders()
            for hop in pairwise(order.calls)
            if hop[0].sequence is None or hop[1].sequence is None
        }

    sure = decide(np.ones_like(own))
    risky, factors = detour_links(sure), np.ones_like(own)
    # As likely to be quicker as slower, and the forecast is the same: only the risk differs.
    factors[::2, list(risky)], factors[1::2, list(risky)] = 8, 1 / 8
    wary = decide(factors)
    assert len(detour_links(wary) & risky) < len(risky) / 2
    assert wary.dispatch.figures.saved < sure.dispatch.figures.saved


def test_stored_draws_open(city):
    scheduled = NetworkIndex(city.town).network  # they were drawn for the town without its roads
    stored = load_errors(Path(__file__).parent / "stored/format-1-bus-errors/errors.npz", scheduled)
    draw = stored.in_turn()
    assert [draw(None)[0] for _ in range(3)] == [0.5, 2, 0.5]
    with pytest.raises(InputError, match="links of mandl have changed"):
        load_errors(Path(__file__).parent / "stored/format-1-bus-errors/errors.npz", load_network())
