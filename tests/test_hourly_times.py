"""The link times of the hours round a slot, from each kind of traffic to the dispatch."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from coupling import MeasuredTraffic, SimulatedTraffic, TrafficSettings, Trigger, decide_slots
from coupling.decisions import slot_dispatch
from coupling.live import deciding
from coupling.traffic.errors import possible_days
from coupling.traffic.hours import HOURS, PAST, SLOT_ROW, filled, on_clock
from coupling.traffic.outlook import Outlook
from lineshift import InputError
from lineshift.transit.schedule.dispatch import Dispatch
from optimization import Budget, Settings, load_network
from tests.bus_city import driven
from tests.live_runs import TOWN, work_here

HOUR = pd.Timedelta(hours=1)
SLOT = pd.Timestamp("2024-01-05 08:00")
EIGHT = pd.Timestamp("2027-03-01 08:00", tz="Europe/London")


@pytest.fixture(scope="module")
def town():
    return load_network("town")


@pytest.fixture(scope="module")
def traffic(trained, town, tmp_path_factory):
    """A sensor model on two links of the town."""
    pairs = tmp_path_factory.mktemp("pairs") / "pairs.csv"
    pairs.write_text("from,to,sensor\nmarket-square,theatre,s1\ntown-hall,market-square,s2\n")
    files = {"model": trained.model, "readings": trained.readings, "sensors": pairs}
    settings = TrafficSettings("replay", **{name: str(path) for name, path in files.items()})
    return MeasuredTraffic.load(town, settings)


@pytest.fixture
def given(monkeypatch):
    """The arguments of the last search for changes, which finds none."""
    arguments = {}

    def search(operations, slot, **named):
        arguments.update(named, slot=slot)
        return Dispatch(slot)

    monkeypatch.setattr(slot_dispatch, "dispatch_buses", search)
    return arguments


def by_hour(times, network, slot):
    return np.array([times.mean(network, slot + h * HOUR, slot + (h + 1) * HOUR) for h in HOURS])


def test_an_unknown_hour_is_on_its_way_back_to_the_usual():
    usual = np.array([[1.0], [1], [1], [1], [1], [2], [2], [2], [2]])
    minutes = filled({-3: np.array([9.0]), -2: None, 0: np.array([16.0])}, usual, kept=0.5)
    assert minutes[:, 0] == pytest.approx([1, 9, 3, 3**0.5, 16, 8, 4, 2 * 2**0.5, 2 * 2**0.25])


def test_the_past_is_observed_and_nothing_later_is_seen(traffic):
    def slowed_from(moment):
        values = traffic.readings.values.copy()
        values[traffic.readings.step_at(moment) :] *= 0.3
        return replace(traffic, readings=replace(traffic.readings, values=values))

    minutes = traffic.hourly_forecast(SLOT)
    assert np.array_equal(minutes[: len(PAST)], [traffic.outcome(SLOT + h * HOUR) for h in PAST])
    assert np.array_equal(minutes[SLOT_ROW], traffic.forecast(SLOT))
    assert np.array_equal(slowed_from(SLOT - HOUR).hourly_forecast(SLOT), minutes)
    earlier = slowed_from(SLOT - HOUR - pd.Timedelta(minutes=5)).hourly_forecast(SLOT)
    assert (earlier != minutes).any(axis=1).tolist() == [hour >= -2 for hour in HOURS]


def test_a_slot_is_scored_on_the_hours_that_are_known(traffic):
    def until(moment):
        return replace(traffic, readings=traffic.readings.known_at(moment)).hourly_outcome(SLOT)

    whole = traffic.hourly_outcome(SLOT)
    assert np.array_equal(whole, [traffic.outcome(SLOT + hour * HOUR) for hour in HOURS])
    assert (until(SLOT + HOUR) == whole).all(axis=1).tolist() == [hour <= 0 for hour in HOURS]
    assert until(SLOT + HOUR / 2) is None


def test_a_borrowed_slot_takes_its_hours_and_its_days_into_the_timetable(traffic, town, given):
    replay = replace(traffic, settings=replace(traffic.settings, hours=8))
    *_, last = decide_slots(town, replay, trigger=Trigger(tolerance=0))
    assert (last.slot, given["slot"]) == (SLOT, EIGHT)
    expected = traffic.hourly_forecast(SLOT)
    assert by_hour(given["times"], town, EIGHT) == pytest.approx(expected)
    day = by_hour(given["errors"](np.random.default_rng(0)), town, EIGHT)
    assert (day != expected).any(axis=1).tolist() == [hour not in PAST for hour in HOURS]


def test_a_replay_starts_the_buses_from_their_visits_up_to_the_decision(
    traffic, town, given, tmp_path
):
    driven(TOWN / "feed.zip", SLOT.date().isoformat(), lambda _: 1.2).to_csv(tmp_path / "seen.csv")
    settings = replace(traffic.settings, hours=8, visits=str(tmp_path / "seen.csv"))
    list(decide_slots(town, replace(traffic, settings=settings), trigger=Trigger(tolerance=0)))
    seen = given["sightings"]
    assert seen.now == EIGHT - HOUR and {s.departure.date for s in seen.trips} == {"20270301"}
    assert 0 <= seen.now.timestamp() - max(s.left for s in seen.trips) < 300


def test_a_live_file_of_times_keeps_its_periods_and_can_come_with_visits(
    town, given, command, monkeypatch
):
    monkeypatch.setattr(deciding, "supervise", work_here)
    link = town.link_index["market-square", "theatre"]
    Path("jam.csv").write_text("from,to,travel_time,start,end\nmarket-square,theatre,9,06:00,08:30")
    driven(TOWN / "feed.zip", "2027-03-01", lambda _: 1.2).to_csv("seen.csv")
    live = ["coupling.hourly", "traffic=live", "network=town", "times=jam.csv"]
    live += ["trigger.tolerance=0", "traffic.now=2027-03-01 07:02"]
    assert "no such file" in command(*live, "traffic.visits=gone.csv", status=2).err
    command(*live, "traffic.visits=seen.csv")
    usual = town.nominal[link]
    expected = [usual, usual, 9, 9, (9 + usual) / 2, usual, usual, usual, usual]
    assert by_hour(given["times"], town, EIGHT)[:, link] == pytest.approx(expected)
    assert given["errors"] is None and given["sightings"].trips


def test_a_stored_outlook_draws_the_same_days(traffic, town, tmp_path):
    outlook = Outlook(on_clock(EIGHT, traffic.hourly_forecast(SLOT)), traffic.errors(town))
    outlook.save(tmp_path, town)
    made, loaded = (
        possible_days(each.errors, town, EIGHT, each.times)(np.random.default_rng(0)).minutes
        for each in (outlook, Outlook.load(tmp_path, town))
    )
    assert np.array_equal(made, loaded)
    with pytest.raises(InputError, match="links of mandl have changed"):
        Outlook.load(tmp_path, load_network())


def test_a_class_with_only_the_released_members_is_asked_only_for_its_own_slots(town, given):
    errors = SimulatedTraffic(town).errors(town)

    class Own:
        note = "Twice the usual."

        def slots(self):
            return [EIGHT]

        def forecast(self, slot):
            return {EIGHT: 2 * town.nominal}[slot]

        outcome = forecast

        def errors(self, network):
            return errors

    [decision] = decide_slots(town, Own(), Settings(budget=Budget(evaluations=50)))
    assert decision.deviation == 1 and decision.realized.tti == 0
    assert np.array_equal(given["times"], 2 * town.nominal) and given["errors"] is errors
