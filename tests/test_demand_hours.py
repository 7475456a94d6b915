"""Demand by hour, and Rule 1 weighed by riders."""

import json
import shutil
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest

from coupling import Planner, Trigger, deviation, load_decisions
from coupling.decisions.loading import link_riders
from lineshift import InputError
from optimization import (
    Budget,
    Evaluator,
    Operations,
    Rules,
    Settings,
    dispatch_buses,
    link_times,
    load_network,
)
from tests.live_runs import TOWN

ROWS = "from,to,demand,hour\n1,2,90,8\n1,2,30,17\n3,6,12,17\n"
BRIEF = Settings(budget=Budget(evaluations=300), threads=1)


def trips(network):
    ids = [stop.id for stop in network.stops]
    return {(ids[a], ids[b]): n for (a, b), n in zip(network.pairs, network.demand, strict=True)}


@pytest.fixture(scope="module")
def town():
    """The town's own demand at 08:00, a tenth of it at 09:00, and none at other hours."""
    rows = pd.read_csv(TOWN / "demand.csv")
    later = rows.assign(demand=rows["demand"] / 10, hour=9)
    return load_network("town", demand=pd.concat([later, rows.assign(hour=8)]))


def test_each_hour_has_its_own_rows_and_the_default_is_their_stated_mean(folder):
    (folder / "demand.csv").write_text(ROWS)
    network = load_network(folder)
    assert trips(network.at_hour(8)) == {("1", "2"): 90}
    assert trips(network.at_hour(8).at_hour(17)) == {("1", "2"): 30, ("3", "6"): 12}
    assert trips(network) == trips(network.at_hour(8).at_hour(None))
    assert trips(network) == {("1", "2"): 60, ("3", "6"): 6}
    assert "mean of the 2 hours" in network.notes[0]
    assert network.at_hour(8).notes == ("Demand is that of the hour from 08:00.",)
    with pytest.raises(InputError, match="no riders in the hour from 03:00"):
        Evaluator(network.at_hour(3))


@pytest.mark.parametrize("spelling", ["17.0", "17:00", "17:00:00", "5 PM", "17h"])
def test_an_hour_may_be_spelt_as_on_a_clock(folder, spelling):
    (folder / "demand.csv").write_text(ROWS.replace(",17\n", f",{spelling}\n", 1))
    assert trips(load_network(folder).at_hour(17)) == {("1", "2"): 30, ("3", "6"): 12}


@pytest.mark.parametrize(
    ("row", "cause"),
    [(f"4,5,1,{hour}", "from 0 to 23") for hour in ("24", "", "8:30", "7.5", "-1")]
    + [("1,2,5,08:00", "listed before for the same hour")],
)
def test_a_wrong_hour_is_refused_with_its_row(folder, row, cause):
    (folder / "demand.csv").write_text(ROWS + row)
    with pytest.raises(InputError, match=f"row 5.*{cause}"):
        load_network(folder)


def test_one_label_in_every_row_is_no_hour(folder, caplog):
    (folder / "demand.csv").write_text("from,to,demand,hour\n1,2,90,peak\n3,6,12,peak\n")
    network = load_network(folder)
    assert network.at_hour(3) is network and "holds all day" in caplog.text


def test_commands_without_a_slot_take_an_hour(command):
    Path("od.csv").write_text(ROWS)
    Path("17.csv").write_text("from,to,demand\n1,2,30\n3,6,12\n")

    def evaluate(*options):
        return json.loads(command("optimization.evaluate", "objective=mean_time", *options).out)

    at_five, mean = evaluate("demand=od.csv", "hour=17"), evaluate("demand=od.csv")
    assert at_five["z1"] == evaluate("demand=17.csv")["z1"] != mean["z1"]
    assert "mean of the 2 hours" in mean["notes"][0]
    refusal = command("optimization.redesign", "demand=od.csv", "hour=3", status=2).err
    assert "no riders" in refusal and "8, 17" in refusal


def test_an_import_keeps_the_hours_and_the_note_of_observed_demand(command):
    platforms = Operations(load_network("town")).platforms.ids
    one, other = [platform for platform in platforms if platform.startswith("market-square-")][:2]
    Path("obs").mkdir()
    Path("obs/observed.json").write_text('{"format": 1, "notes": ["Demand holds rides."]}')
    rows = f"{one},theatre,5,8\n{other},theatre,2,8\n{one},theatre,1,9\n"
    Path("obs/demand.csv").write_text("from,to,demand,hour\n" + rows)
    command("optimization.import_gtfs", f"feed={TOWN / 'feed.zip'}", "demand=obs", "out=city")
    city = load_network("city")
    assert [city.at_hour(hour).demand.tolist() for hour in (7, 8, 9)] == [[], [7], [1]]
    assert "Demand holds rides." in city.at_hour(8).notes
    shutil.copy("city/demand.csv", "obs")
    command("optimization.import_gtfs", f"feed={TOWN / 'feed.zip'}", "out=guessed")
    assert load_network("guessed", demand="obs").notes == city.notes
    assert not any(
        "rides" in note for note in load_network("city", demand=TOWN / "demand.csv").notes
    )


def test_a_dispatch_has_the_demand_of_its_hour_on_the_feeds_clock(town):
    jam, plain = link_times(town, TOWN / "jam.csv"), load_network("town")
    found = dispatch_buses(town, "2027-03-01 11:00+03:00", jam, BRIEF)
    expected = dispatch_buses(plain, "2027-03-01 08:00", jam, BRIEF)
    assert found.changes and (found.changes, found.figures) == (expected.changes, expected.figures)
    assert any("all four hours" in note for note in found.notes)


def test_an_hour_without_riders_gets_only_what_a_closure_forces(town):
    slot = Operations(town).slot("2027-03-01 07:00")
    jam = link_times(town, TOWN / "jam.csv")
    decision = Planner(town, BRIEF).decide(slot, jam)
    assert not decision.triggered and not decision.failed and not decision.dispatch.changes
    assert "no riders in the hour from 07:00" in decision.reason
    assert dispatch_buses(town, slot, jam, BRIEF).reason == decision.reason
    closed = replace(BRIEF, rules=Rules(closed=("market-square|theatre",)))
    decision = Planner(town, closed).decide(slot, jam)
    assert decision.dispatch.changes and all(change.forced for change in decision.dispatch.changes)
    assert any("has no riders" in note for note in decision.notes)


def test_a_day_of_line_plans_uses_each_hours_demand(command, mandl):
    rows = pd.DataFrame([(*pair, n) for pair, n in trips(mandl).items()])
    rows.columns = ["from", "to", "demand"]
    both = [rows.assign(hour=8), rows.iloc[:9].assign(hour=7)]
    pd.concat(both).to_csv("od.csv", index=False)
    brief = "budget.evaluations=300", "traffic.hours=9", "trigger.weight=riders", "threads=1"
    out = command("coupling.hourly", "demand=od.csv", *brief, "out=day").out
    *night, seven, eight = load_decisions("day")
    assert out.count("no riders") == 7 and "mean of" not in out
    assert not any(decision.triggered or decision.redesigned for decision in night)
    assert {decision.weight for decision in (*night, seven, eight)} == {"riders"}
    command("coupling.hourly", *brief, "trigger.tolerance=9", "out=plain")
    plain = load_decisions("plain")
    assert eight.deviation == plain[8].deviation and seven.deviation != plain[7].deviation


def test_riders_are_loaded_on_the_quickest_ways_along_the_lines():
    town = load_network("town")
    town = replace(town, nominal=town.nominal + np.random.default_rng(0).random(len(town.links)))
    graph, expected = networkx.DiGraph(), np.zeros(len(town.links))
    for hop in (hop for line in town.original for hop in line.hops):
        graph.add_edge(*hop, weight=town.nominal[town.link_index[hop]] + town.dwell)
    ways = dict(networkx.all_pairs_dijkstra_path(graph))
    for (origin, destination), riders in trips(town).items():
        for hop in pairwise(ways[origin][destination]):
            expected[town.link_index[hop]] += riders
    assert link_riders(town) == pytest.approx(expected)


def test_a_jam_fires_by_riders_only_in_the_hour_and_direction_that_they_ride(folder):
    (folder / "demand.csv").write_text("from,to,demand,hour\n1,2,90,8\n2,3,10,8\n2,1,90,17\n")
    network = load_network(folder)
    times = network.nominal
    times[network.link_index["1", "2"]] *= 2
    assert deviation(network.at_hour(8), times, "riders") == pytest.approx(720 / (720 + 20))
    assert deviation(network.at_hour(17), times, "riders") == 0
    assert deviation(network.at_hour(8), times) == pytest.approx(1 / 42)
    for weight, fires in (("links", False), ("riders", True)):
        planner = Planner(network, BRIEF, Trigger(weight=weight))
        assert planner.decide(pd.Timestamp("2024-01-01 08:00"), times).triggered == fires
    with pytest.raises(InputError, match=r"trigger\.weight"):
        Trigger(weight="buses")
