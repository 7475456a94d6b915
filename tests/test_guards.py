"""The guarded choice's limits on headways, overload and the other model of riders."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from optimization import (
    Budget,
    Evaluator,
    Rules,
    Search,
    Select,
    Service,
    Settings,
    build_network,
    load_network,
    redesign_lines,
)
from optimization.lines.searches import SEARCHES
from tests import strategy_twin, twins

GUARDED_SEARCHES = sorted(set(SEARCHES) - {"stop_skipping"})


def growth(network, plan, times):
    def headway(line):
        return twins.cycle_time(network, line, times, 1) / line.vehicles

    return max(headway(line) / headway(network.original.by_name[line.name]) for line in plan)


def chosen(network, times, search="memetic", evaluations=20_000, **settings):
    budget = Budget(evaluations=evaluations if search in ("memetic", "frequency_only") else 500)
    settings = Settings(search=Search(search, population=20), budget=budget, threads=1, **settings)
    return redesign_lines(network, times, settings).selected.plan


@pytest.fixture(scope="module")
def eight():
    return load_network(original="lines_8.csv")


@pytest.mark.parametrize("riders", ["one_line", "first_bus"])
@pytest.mark.parametrize("search", GUARDED_SEARCHES)
def test_every_search_keeps_the_three_guards(eight, search, riders):
    times = eight.nominal * np.random.default_rng(1).lognormal(0, 0.4, len(eight.links))
    service = Service(dwell=1, riders=riders, walk_metres=0, layover=0, capacity=100)
    plan = chosen(eight, times, search, service=service, select=Select(min_gain=0))
    assert growth(eight, plan, times) <= 1.5 + 1e-6
    evaluator = Evaluator(eight, times, service)
    assert evaluator.overload(plan) <= evaluator.overload(eight.original) * (1 + 1e-6)
    for model in ("one_line", "first_bus"):
        before, after = (
            eight.demand
            @ strategy_twin.assign(eight, each, times, replace(service, riders=model))[0]
            for each in (eight.original, plan)
        )
        assert after <= before * (1 + 1e-6)
    assert plan != eight.original or search != "memetic"


def test_without_the_headway_guard_lines_are_stripped(eight):
    plan = chosen(eight, None, objective="mean_time", select=Select(max_headway_growth=None))
    assert growth(eight, plan, eight.nominal) > 2


def buses_chosen(minutes, demand, lines, **settings):
    """On the street a-b-c, with the `minutes` and `demand` of its two links."""
    ends = {"from": ["a", "b"], "to": ["b", "c"]}
    network = build_network(
        pd.DataFrame({"id": list("abc")}),
        pd.DataFrame(ends | {"travel_time": minutes}),
        pd.DataFrame(ends | {"demand": demand}),
        pd.DataFrame(lines, columns=["line", "stops", "vehicles"]),
    )
    select = Select(max_headway_growth=None, cost_guard=False, min_gain=0)
    plan = chosen(
        network, None, "frequency_only", 2000, objective="mean_time", select=select, **settings
    )
    return [line.vehicles for line in plan]


@pytest.mark.parametrize(("riders_beyond", "last_line"), [(4, 1), (10, 2)])
def test_a_gain_that_first_bus_riders_pay_for_is_refused(riders_beyond, last_line):
    """One-line riders never miss a bus of the twin. The others do, by 33 minutes in all."""
    lines = [("trunk", "a|b", 3), ("twin", "a|b", 3), ("last", "b|c", 1)]
    buses = buses_chosen([10, 10], [100, riders_beyond], lines, rules=Rules(max_buses=4))
    assert max(buses) == 4 and buses[-1] == last_line


@pytest.mark.parametrize(("capacity", "buses"), [(None, [5, 4]), (70, [5, 4]), (60, [6, 3])])
def test_a_full_line_keeps_the_buses_that_it_needs(capacity, buses):
    lines = [("short", "a|b", 6), ("long", "b|c", 3)]
    service = Service(capacity=capacity)
    assert buses_chosen([10, 60], [1000, 75], lines, service=service) == buses


def test_most_of_the_front_is_where_someone_would_choose(eight):
    times = eight.nominal * np.random.default_rng(1).lognormal(0, 0.4, len(eight.links))
    result = redesign_lines(
        eight, times, Settings(budget=Budget(evaluations=60_000), search=Search(archive=60))
    )
    ceilings = (1.1 * result.original.z1, 1.1 * result.original.z2, 0.55)
    assert np.mean([(np.array(each.objectives) <= ceilings).all() for each in result.front]) >= 0.85
