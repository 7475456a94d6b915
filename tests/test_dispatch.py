"""The dispatch command and its API, mostly on the bundled town in its jam."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from lineshift.errors import InputError
from lineshift.resources import bundled
from optimization import (
    Budget,
    Dispatch,
    DispatchSettings,
    Operations,
    Rules,
    Settings,
    accept_changes,
    dispatch_buses,
    load_dispatch,
    load_network,
    rehearse_dispatch,
)
from tests.refereeing.reading import Gtfs
from tests.timetables import Scene, assert_upheld, random_scene

JAM = bundled("data") / "town" / "jam.csv"
HOUR = pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def town():
    operations = Operations(load_network("town"))
    settings = Settings(budget=Budget(evaluations=300), threads=1)
    return Scene(operations, JAM, operations.slot("2027-03-01 08:00"), settings)


@pytest.fixture(scope="module")
def proposal(town):
    return town.dispatch()


def test_the_command_announces_what_the_referee_upholds(command, town, tmp_path):
    printed = command("optimization.dispatch", "times=jam.csv", "budget.evaluations=300", "out=o")
    dispatch = load_dispatch(tmp_path / "o")
    assert_upheld(dispatch, town.judge(tmp_path / "o"))
    assert dispatch.figures.saved > 1.5
    assert any(order.calls_added for order in dispatch.orders()), "no bus goes round the jam"
    assert "made up" in printed.out and dispatch.changes[0].text[0] in printed.out
    stored = json.loads((tmp_path / "o" / "dispatch.json").read_text())
    promised = {"format", "saved", "much_later", "passenger_hours_saved", "extra_bus_minutes"}
    assert promised | {"saved_informed", "saved_unaware", "days_worse", "changes"} <= stored.keys()
    written = {path.name for path in (tmp_path / "o").iterdir()}
    assert {"trip_updates.pb", "alerts.pb", "report.html"} <= written


def test_the_claim_is_within_a_point_of_the_referees_figure(town, proposal, tmp_path):
    ruling = town.judge(town.announce(proposal, tmp_path), days=60)
    assert ruling.errors.saved < 0.4 and proposal.figures.saved > 2
    for name in ("saved", "saved_informed", "saved_unaware", "much_later"):
        assert getattr(proposal.figures, name) == pytest.approx(getattr(ruling, name), abs=1)


def test_the_command_heeds_the_periods_of_its_times(command, tmp_path):
    pd.read_csv(JAM).assign(start="15:00", end="17:00").to_csv(tmp_path / "later.csv", index=False)
    command("optimization.dispatch", "times=later.csv", "budget.evaluations=300", "out=o")
    assert load_dispatch(tmp_path / "o").changes == ()


def test_in_normal_traffic_the_answer_is_to_change_nothing(town):
    calm = town._replace(times=None).dispatch()
    assert calm.evaluations > 0
    assert (calm.changes, calm.figures.saved) == ((), 0)
    assert "the usual trips stay" in calm.reason


def test_a_seed_gives_the_same_dispatch_on_any_number_of_threads(town, proposal):
    again = town._replace(settings=replace(town.settings, threads=3)).dispatch()
    assert replace(again, seconds=0).to_json() == replace(proposal, seconds=0).to_json()


def test_a_dispatch_comes_back_from_json_as_it_was(town, proposal):
    shut = replace(town.settings, rules=Rules(closed=("hospital|infirmary-road",)))
    closure = town._replace(settings=replace(shut, budget=Budget(evaluations=20))).dispatch()
    assert closure.closure.under_way or closure.closure.later
    for dispatch in (proposal, closure):
        assert Dispatch.from_json(json.loads(json.dumps(dispatch.to_json()))) == dispatch


def test_stored_orders_simulate_to_the_figures_that_were_claimed(town, proposal):
    exact = replace(town.settings, dispatch=DispatchSettings(bus_noise=0), seed=1)
    for times, settings, vary, claimed in (
        (JAM, replace(town.settings, seed=1), True, proposal.figures),
        (JAM, exact, False, proposal.if_exact),
        (None, exact, False, proposal.in_normal_traffic),
    ):
        played = rehearse_dispatch(town.operations, proposal, times, settings, vary=vary)
        assert played.saved == pytest.approx(claimed.saved, abs=0.4 if vary else 0.7)  # few riders
        assert played.extra_bus_minutes == pytest.approx(claimed.extra_bus_minutes, abs=0.1)


def accepted(town, proposal, numbers):
    """The dispatch with those changes, or else with the ones that the refusal suggests."""
    try:
        return accept_changes(town.operations, proposal, numbers, town.times, town.settings)
    except InputError as error:
        fix = json.loads(re.search(r"\[[\d,]+\]", str(error))[0])
        assert set(fix) > set(numbers)
        return accept_changes(town.operations, proposal, fix, town.times, town.settings)


@pytest.mark.parametrize("numbers", [[1], [2, 3]])
def test_accepted_changes_are_simulated_again_and_keep_the_rules(town, proposal, numbers, tmp_path):
    kept = accepted(town, proposal, numbers)
    assert set(numbers) <= {change.number for change in kept.changes}
    assert len(kept.changes) < len(proposal.changes)
    for change in kept.changes:
        assert change.orders == proposal.changes[change.number - 1].orders
    ruling = town.judge(town.announce(kept, tmp_path))
    if any("a loss on more days" in note for note in kept.notes):
        ruling = ruling._replace(broken=[b for b in ruling.broken if b.rule != "days_worse"])
    assert_upheld(kept, ruling)


def test_accepting_nothing_leaves_the_feed_as_it_is(town, proposal, tmp_path):
    case = town.judge(town.announce(accepted(town, proposal, []), tmp_path), days=2, riders=50).case
    assert (case.removed, case.changed, case.faults) == ([], {}, [])
    assert case.new_blocks == case.usual_blocks


def test_a_change_that_is_not_there_cannot_be_accepted(town, proposal):
    with pytest.raises(InputError, match="there is no change 99"):
        accept_changes(town.operations, proposal, [1, 99], JAM, town.settings)


def test_a_slot_starts_from_the_blocks_that_the_slot_before_left(town, proposal, tmp_path):
    first = town.announce(proposal, tmp_path / "first")
    later = town._replace(slot=town.slot + HOUR)
    dispatch = later.dispatch(earlier=[proposal])
    second = later.announce(dispatch, tmp_path / "second", [proposal])

    # Both feeds are against the source, so the referee is given the first as the usual plan.
    plans = [pd.read_csv(folder / "duties.csv", dtype=str) for folder in (first, second)]
    left, new = (plan[plan["plan"] == "new"] for plan in plans)
    pd.concat([left.assign(plan="usual"), new]).to_csv(second / "duties.csv", index=False)
    assert dispatch.changes
    assert_upheld(dispatch, later.judge(second, source=first / "gtfs.zip"))


@pytest.mark.parametrize("slot", ["2027-05-01 08:00", "2027-03-01 20:00"], ids=["day", "hour"])
def test_a_slot_without_service_gets_no_changes(slot, tmp_path):
    scene = random_scene(tmp_path, 0, {"blocks"})
    scene = scene._replace(slot=scene.operations.slot(slot))
    dispatch = scene.dispatch()
    assert (dispatch.changes, dispatch.trips) == ((), 0)
    assert "no trip leaves" in dispatch.reason
    announced = Gtfs(scene.announce(dispatch, tmp_path / "out") / "gtfs.zip")
    assert announced.files["stop_times"] == Gtfs(tmp_path / "feed.zip").files["stop_times"]


def test_overlapping_blocks_are_repaired_and_named(tmp_path):
    scene = random_scene(tmp_path, 1, {"overlap"}, evaluations=20)._replace(times=None)
    dispatch = scene.dispatch()
    assert any(re.search(r"overlap .* block \(r\db\d", note) for note in dispatch.notes)
    case = scene.judge(scene.announce(dispatch, tmp_path / "out"), days=2, riders=50).case
    for trips in case.usual_blocks.values():
        assert all(a.calls[-1].arrival <= b.start for a, b in zip(trips, trips[1:], strict=False))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["slot=2025-12-31T08:00"], "outside the dates of the feed of town, 2026-01-01 to 2035"),
        (["slot=2036-01-02T08:00"], "outside the dates"),
        (["slot=soon"], "slot"),
        (["network=mandl"], "has no timetable"),
        (["times=absent.csv"], "absent.csv"),
        (["rules.closed=[theatre|harbour]"], "rules.closed"),
        (["rules.locked=[99]"], "rules.locked: 99"),
        (["rules.terminals=[nowhere]"], "rules.terminals: nowhere"),
        (["rules.locked=[1]", "rules.closed=[hospital|infirmary-road]"], "route 1 is locked"),
        (["dispatch.max_much_later=5"], "dispatch.max_much_later is a share"),
        (["dispatch.turn_at=depot"], "dispatch.turn_at"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(command, tmp_path, options, message):
    refused = command("optimization.dispatch", "out=o", "budget.evaluations=5", *options, status=2)
    assert message in refused.err
    assert not (tmp_path / "o").exists()


def test_the_api_refuses_a_network_without_a_timetable(mandl):
    with pytest.raises(InputError, match="has no timetable"):
        dispatch_buses(mandl, "2027-03-01 08:00")
