"""Simulated and replayed hours on a network with a timetable."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import (
    MeasuredTraffic,
    Planner,
    SimulatedTraffic,
    TrafficSettings,
    Trigger,
    decide_slots,
    load_decisions,
)
from coupling.decisions import slot_dispatch as trips
from coupling.decisions.budgets import SlotBudget
from coupling.live import deciding
from coupling.traffic.hours import on_clock
from forecasting import Residuals
from lineshift import InputError
from optimization import (
    Budget,
    Operations,
    Rules,
    Settings,
    link_times,
    load_dispatch,
    load_network,
    rehearse_dispatch,
)
from tests.live_runs import TOWN, work_here

QUICK = Settings(budget=Budget(evaluations=200))
EIGHT = pd.Timestamp("2027-03-01 08:00", tz="Europe/London")
CLOSURE = replace(QUICK, rules=Rules(closed=("market-square|theatre",)))


@pytest.fixture(scope="module")
def town():
    return load_network("town")


@pytest.fixture(scope="module")
def jam(town):
    return link_times(town, TOWN / "jam.csv")


@pytest.fixture
def sensors(town, tmp_path):
    """Pairs two of the town's links with sensors."""
    path = tmp_path / "pairs.csv"
    path.write_text("from,to,sensor\nmarket-square,theatre,s1\ntown-hall,market-square,s2\n")
    return path


def broken(*_, **__):
    raise RuntimeError("out of luck")


def drives_the_closed_link(dispatch):
    """Whether any order of the dispatch has a hop between the Market Square and the Theatre."""
    for change in dispatch.changes:
        for order in change.orders:
            stops = "|".join(dispatch.platforms[call.stop_id].stop for call in order.calls)
            if "market-square|theatre" in stops or "theatre|market-square" in stops:
                return True
    return False


def test_a_simulated_morning_records_the_simulation_and_not_the_line_plan(command, town):
    options = ["network=town", "traffic.hours=9", "budget.evaluations=200", "trigger.tolerance=0.7"]
    options += ["traffic.peak_cv=1.5"]  # at the default, no change pays on the town
    out = command("coupling.hourly", *options, "trigger.on_calm=keep", "out=day").out
    assert "no service" in out and "on_calm=keep has no effect" in out
    *night, seven, eight = decisions = load_decisions("day")
    rows = [json.loads(row) for row in Path("day/decisions.jsonl").read_text().splitlines()]
    assert [decision.to_json() for decision in decisions] == rows
    assert eight.slot == EIGHT and not any(decision.redesigned for decision in night)
    assert eight.dispatch.follows == (seven.slot.isoformat(),)
    before, dispatch = (load_dispatch(f"day/slots/2027-03-01T{h}00+0000") for h in ("07", "08"))
    assert eight.reason == dispatch.reason and eight.dispatch.figures == dispatch.figures
    assert eight.expected.tti_weighted == dispatch.figures.saved > 0
    assert np.sign(eight.expected.ocr) == -np.sign(dispatch.figures.extra_bus_minutes)
    assert 0 < eight.expected.lo < 100
    came = on_clock(
        EIGHT, SimulatedTraffic(town, TrafficSettings(peak_cv=1.5)).hourly_outcome(EIGHT)
    )
    again = rehearse_dispatch(Operations(town), dispatch, came, replace(QUICK, seed=7), [before])
    assert eight.realized.tti_weighted == pytest.approx(again.saved, rel=0.15)
    assert eight.realized.tti_weighted == eight.dispatch.realized.saved != dispatch.figures.saved
    page = Path("day/report.html").read_text()
    assert dispatch.changes[0].text[0] in page and "the new plan saves" not in (page + out).lower()


def test_a_timetable_moves_the_simulated_day_and_keeps_each_hours_draws(town):
    dated, plain = SimulatedTraffic(town), SimulatedTraffic(replace(town, folder=None))
    assert dated.slots()[8] == EIGHT and plain.slots()[8].year == 2024
    assert np.array_equal(dated.forecast(EIGHT), plain.forecast(plain.slots()[8]))


def test_errors_turn_a_simulated_forecast_back_into_its_outcome(town, tmp_path):
    Residuals(np.array([[0.3]])).save(tmp_path / "residuals.npz")
    traffic = SimulatedTraffic(town, TrafficSettings(residuals=str(tmp_path), alpha=2))
    factors = traffic.errors(town)(np.random.default_rng(0))
    corrected = town.with_traffic_nearby(traffic.forecast(EIGHT) * factors)
    np.testing.assert_allclose(corrected, traffic.outcome(EIGHT))


def test_a_models_errors_fall_on_the_links_with_a_sensor_alike_in_both_directions(
    town, trained, sensors
):
    files = {"model": trained.model, "readings": trained.readings, "sensors": sensors}
    settings = TrafficSettings("replay", **{name: str(path) for name, path in files.items()})
    factors = MeasuredTraffic.load(town, settings).errors(town)(np.random.default_rng(0))
    wrong = {hop: factors[link] for hop, link in town.link_index.items() if factors[link] != 1}
    assert len(wrong) == 4 and len(set(wrong.values())) == 2
    assert wrong["theatre", "market-square"] == wrong["market-square", "theatre"]


def test_a_replay_of_other_dates_borrows_the_imported_timetable(command, trained, sensors):
    files = [*trained.options, f"traffic.sensors={sensors}"]
    out = command(
        "coupling.hourly", "network=town", "traffic=replay", *files, "traffic.hours=8"
    ).out
    last = load_decisions("outputs/hourly")[-1]
    assert last.slot == pd.Timestamp("2024-01-05 08:00") and last.dispatch.trips > 0
    assert load_dispatch("outputs/hourly/slots/2024-01-05T0800").slot == EIGHT
    assert "borrow the timetable of 2027-03-01" in out


def test_days_that_borrow_one_date_do_not_follow_each_other(town, jam):
    planner = Planner(town, QUICK)
    slots = ["1999-01-04 07:00", "1999-01-04 08:00", "1999-01-05 09:00"]
    follows = [planner.decide(pd.Timestamp(slot), jam).dispatch.follows for slot in slots]
    assert follows == [(), ("1999-01-04T07:00:00",), ()]


def test_a_live_dispatch_keeps_its_errors_and_gets_its_outcome_later(
    command, trained, sensors, monkeypatch
):
    monkeypatch.setattr(deciding, "supervise", work_here)
    frame = trained.dataset.readings.to_frame().iloc[:288]
    frame.set_axis(pd.date_range("2027-03-01", periods=288, freq="5min")).to_csv("day.csv")
    files = [*trained.options, f"traffic.sensors={sensors}", "traffic.readings=day.csv"]
    live = ["coupling.hourly", "traffic=live", "network=town", *files, "budget.evaluations=100"]
    live += ["rules.closed=[hospital|infirmary-road]"]  # so that there are orders to play
    command(*live, "trigger.tolerance=0", "traffic.now=2027-03-01 07:02", "approval=automatic")
    command(*live, "traffic.now=2027-03-01 09:02")
    first = load_decisions("outputs/live")[0]
    assert first.redesigned and first.realized.tti_weighted == first.dispatch.realized.saved != 0
    assert Path("outputs/live/slots/2027-03-01T0800+0000/errors.npz").exists()


def test_a_closure_forces_a_dispatch_in_a_calm_slot_but_not_at_night(town):
    planner = Planner(town, CLOSURE)
    night, calm = (planner.decide(EIGHT.replace(hour=hour), town.nominal) for hour in (2, 8))
    assert not night.redesigned and not calm.triggered and calm.dispatch.forced
    assert not drives_the_closed_link(calm.full_dispatch)


def test_a_line_search_runs_before_a_dispatch_only_if_asked(town, jam):
    plain = Planner(town, QUICK, redesign=broken).decide(EIGHT, jam)
    assert plain.plan.plan == town.original and not plain.front
    assert not any("line plan" in note for note in plain.notes)
    assert Planner(town, QUICK, line_ideas=True).decide(EIGHT, jam).front


def test_the_papers_method_runs_on_a_timetable_as_it_does_without_one(command, town, jam):
    lines = Planner(town, QUICK, decides="lines").decide(EIGHT, jam)
    assert lines == Planner(replace(town, folder=None), QUICK).decide(EIGHT, jam)
    assert lines.front and lines.dispatch is None
    day = ["coupling.hourly", "traffic.hours=2", "budget.evaluations=200"]
    assert "overlap" in command(*day, "network=town", "decide=lines").out
    assert "needs a timetable" in command(*day, "decide=trips", "out=other", status=2).err
    assert "decide" in command(*day, "decide=buses", "out=other", status=2).err


def test_a_failed_line_plan_does_not_stop_the_dispatch(town, jam):
    decision = Planner(town, QUICK, redesign=broken, line_ideas=True).decide(EIGHT, jam)
    assert decision.redesigned and not decision.failed and decision.plan.plan == town.original
    assert any("No line plan" in note and "out of luck" in note for note in decision.notes)


def test_a_closure_with_no_way_round_still_gets_a_dispatch(town):
    settings = replace(QUICK, rules=Rules(closed=("westbrook|mill-pond",), verified_only=True))
    traffic = SimulatedTraffic(town)
    traffic.slots = lambda: [EIGHT]
    [decision] = decide_slots(town, traffic, settings, Trigger(tolerance=9), line_ideas=True)
    assert decision.dispatch.forced and not decision.failed
    assert any("No line plan" in note for note in decision.notes)


def test_a_failed_search_leaves_only_what_a_closure_forces(town, jam, monkeypatch):
    monkeypatch.setattr(trips, "dispatch_buses", broken)
    usual, forced = (Planner(town, each).decide(EIGHT, jam) for each in (QUICK, CLOSURE))
    assert usual.failed and not usual.redesigned and "out of luck" in usual.reason
    assert forced.failed and len(forced.dispatch.forced) == len(forced.dispatch.changes) > 0
    assert not drives_the_closed_link(forced.full_dispatch)


def test_a_rule_that_names_nothing_is_refused_before_the_first_slot(town):
    day = decide_slots(town, SimulatedTraffic(town), Settings(rules=Rules(locked=("99",))))
    with pytest.raises(InputError, match="rules.locked: 99"):
        next(day)


def test_the_line_plan_gets_a_fifth_of_the_seconds_and_a_deadline_only_caps(monkeypatch):
    monkeypatch.setattr("time.perf_counter", lambda: 112.0)
    minute = SlotBudget(Budget(seconds=60), most_seconds=400, began=100.0)
    assert (minute.for_ideas(5000), minute.left(3000)) == (Budget(12), Budget(48))
    unset = SlotBudget(Budget(), most_seconds=400, began=112.0)
    assert unset.left(3000) == Budget(400, 3000)
