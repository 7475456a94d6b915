"""On random timetables, every announced change keeps the rules and is worth what is claimed."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from lineshift.transit.schedule.slot import SlotSchedule
from optimization import DispatchSettings, Operations, accept_changes, load_network
from optimization.simulation.days import normal_traffic
from optimization.simulation.driving import drive_from
from optimization.trips.ways import Ways
from tests.timetables import assert_upheld, random_scene, stop_name

SCENES = [
    "loop depot blanks",
    "blocks boarding dwell faster",
    "overlap frequencies past_midnight",
    "blocks frequencies two_days",
    "clocks_forward depot last_trips",
    "clocks_back blocks loop limits",
    "day_of_the_change frequencies blanks faster",
    "rules boarding",
    "rules limits overlap",
    "limits last_trips dwell",
    "closure loop blocks",
    "closure frequencies rules past_midnight",
    "dead_end depot boarding",
]


def judged(scene, folder, share=0.05, **options):
    dispatch = scene.dispatch()
    ruling = scene.judge(scene.announce(dispatch, folder / "out"), **options)
    assert_upheld(dispatch, ruling, share)
    return dispatch, ruling.case


@pytest.mark.parametrize(("seed", "traits"), list(enumerate(SCENES)), ids=SCENES)
def test_the_referee_upholds_the_dispatch(seed, traits, tmp_path):
    scene = random_scene(tmp_path, seed, set(traits.split()))
    # The model leaves open for whom the day's service is over, and the referee is the stricter.
    dispatch, case = judged(scene, tmp_path, 0.3 if "last_trips" in traits else 0.05)
    assert_the_words_name_every_stop_and_deadhead(dispatch, case)
    assert dispatch.changes or {"rules", "limits", "faster"} & set(traits.split())
    if scene.settings.rules.closed:
        assert_names_the_trips_beyond_repair(dispatch.closure, case)
    elif dispatch.changes:
        assert dispatch.figures.saved > 0


def assert_the_words_name_every_stop_and_deadhead(dispatch, case):
    """Both are read from the announced files. A platform has its stop's name."""

    def told(bus):
        name = bus.partition(" ")[2]
        return " ".join(t for c in dispatch.changes for t in c.text if t.startswith(f"Bus {name} "))

    def deadheads(trips):
        return {(a.calls[-1].platform, b.calls[0].platform) for a, b in pairwise(trips)}

    for key, source in case.sources.items():
        for platform in set(source.platforms) ^ set(case.changed[key].platforms):
            assert stop_name(platform) in told(case.new[key].bus)
    for bus, trips in case.new_blocks.items():
        for start, end in deadheads(trips) - deadheads(case.usual_blocks[bus]):
            if stop_name(start) != stop_name(end):
                assert f"deadheads from {stop_name(start)} to {stop_name(end)}" in told(bus)
            elif start != end:
                assert f"moves to stop {end}" in told(bus)


def assert_names_the_trips_beyond_repair(closure, case):
    named = {(trip.trip_id, trip.start) for trip in (*closure.under_way, *closure.later)}
    for run in case.usual.values():
        if run.trip.in_slot or run.trip.start > 6 * 3600:
            continue
        for here, there in pairwise(call for call in run.calls if call.public):
            link = case.streets.stop_of[here.platform], case.streets.stop_of[there.platform]
            if link in case.closed and there.arrival > 0:
                assert (run.trip.id, run.trip.clock) in named


def test_each_change_saves_the_least_gain(tmp_path):
    scene = random_scene(tmp_path, 3, {"loop"})
    limits = DispatchSettings(min_gain=0.01)
    scene = scene._replace(settings=replace(scene.settings, dispatch=limits))
    dispatch, _ = judged(scene, tmp_path, each=True)
    assert dispatch.changes


def only_forced(scene, **rules):
    rules = replace(scene.settings.rules, **rules)
    limits = DispatchSettings(max_changes=0)
    return scene._replace(settings=replace(scene.settings, rules=rules, dispatch=limits))


def test_without_a_way_round_trips_turn_short_and_the_lost_stops_are_named(tmp_path):
    scene = only_forced(random_scene(tmp_path, 0, {"dead_end", "blocks"}))
    dispatch, case = judged(scene, tmp_path)
    assert all(change.forced for change in dispatch.changes)
    assert len(case.changed) == len(case.removed) > 0

    def called_at(runs):
        of_slot = (run for key, run in runs.items() if run.trip.in_slot or key in case.changed)
        return {call.platform for run in of_slot for call in run.calls}

    assert set(dispatch.closure.stops_unserved) == called_at(case.usual) - called_at(case.new)
    kept = accept_changes(scene.operations, dispatch, [], scene.times, scene.settings)
    assert list(kept.orders()) == list(dispatch.orders())


@pytest.mark.parametrize(
    "rules", [{"terminals": ("s0_1a",)}, {"min_stops": 4}, {"max_stops": 6}, {"max_minutes": 12}]
)
def test_the_operators_rules_hold_for_what_a_closure_forces(rules, tmp_path):
    scene = random_scene(tmp_path, 7, {"closure", "dead_end"})
    dispatch, _ = judged(only_forced(scene, **rules), tmp_path)
    assert dispatch.changes


def test_a_short_cut_by_one_of_a_trips_own_stops_does_not_leave_it_early():
    town = Operations(load_network("town"))
    network, hour = town.network, SlotSchedule(town, town.slot("2027-03-01 08:00"))
    trip = next(t for t in hour.trips if t.source.departure.trip_id == "3-0-0817")
    way = "elm-avenue north-gate town-hall market-square old-bridge fish-quay"
    way = [network.index[stop] for stop in way.split()]
    times = network.nominal / 4
    ways = Ways(town, times, np.zeros(len(times) + 1, bool))
    quick = normal_traffic(network)._replace(link_factors=np.full(len(times), 0.25, np.float32))
    driven = drive_from(ways.by_way_of(trip, way), trip.leaves, quick)
    due = dict(trip.calls[["platform", "published"]][:-1].tolist())
    calls = zip(driven.trip.calls, driven.departures, strict=True)
    own = [(call, time) for call, time in calls if call["index"] < 0 and call["platform"] in due]
    assert own
    assert all(time >= due[call["platform"]] for call, time in own)
