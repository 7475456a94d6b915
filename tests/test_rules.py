from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from lineshift import InputError
from optimization import Rules, Search, Select, Settings, link_times, load_network, redesign_lines
from optimization.lines.kernels.layout import BUSES
from optimization.lines.scoring.faults import bus_faults, stop_faults
from optimization.lines.searches import SEARCHES
from optimization.lines.searches.operators import Operators
from optimization.lines.searches.problem import Problem
from tests import twins
from tests.test_searches import quick


def assert_keeps(network, times, rules, plan, fleet):
    before, after = network.original.by_name, plan.by_name
    assert plan.vehicles <= fleet if rules.park else plan.vehicles == fleet
    assert rules.suspend or set(after) == set(before)
    assert all(after.get(name) == before[name] for name in rules.locked)
    for line in plan:
        assert not line.links & {tuple(sorted(text.split("|"))) for text in rules.closed}
        for leg in line.legs:
            assert rules.min_stops <= len(leg) <= (rules.max_stops or np.inf)
            minutes = sum(times[network.link_index[hop]] for hop in pairwise(leg)) + len(leg) - 2
            assert minutes <= (rules.max_minutes or np.inf) + 1e-6
        old_ends = {before[line.name].stops[0], before[line.name].stops[-1]}
        assert not rules.terminals or {line.stops[0], line.stops[-1]} <= old_ends | set(
            rules.terminals
        )
        assert line.vehicles <= (rules.max_buses or np.inf)
        assert (
            twins.cycle_time(network, line, times, 1) / line.vehicles
            <= (rules.max_headway or np.inf) + 1e-6
        )


def rules_kept_by(network, times, plan, rng):
    """Random rules that the plan keeps only just, so that a solution exists; the original often
    breaks them.
    """
    legs = [leg for line in plan for leg in line.legs]
    unused = sorted(
        {link for line in network.original for link in line.links}
        - {k for line in plan for k in line.links}
    )
    options = {
        "locked": tuple(line.name for line in plan if line in network.original.lines)[:1],
        "closed": tuple("|".join(link) for link in unused[:1]),
        "terminals": tuple({stop for leg in legs for stop in (leg[0], leg[-1])}),
        "min_stops": min(map(len, legs)),
        "max_stops": max(map(len, legs)),
        "max_minutes": 1.1
        * max(
            sum(times[network.link_index[h]] for h in pairwise(leg)) + len(leg) - 2 for leg in legs
        ),
        "max_buses": max(line.vehicles for line in plan),
        "max_headway": 1.1
        * max(twins.cycle_time(network, line, times, 1) / line.vehicles for line in plan),
        "park": True,
        "suspend": True,
    }
    return Rules(**{name: value for name, value in options.items() if rng.random() < 0.6})


@pytest.mark.parametrize("search", SEARCHES)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), irregular=st.booleans())
def test_every_search_keeps_every_rule(search, seed, irregular):
    network, times = twins.random_network(seed, 14, 4, irregular, irregular)
    witness = redesign_lines(
        network, times, quick("frequency_only" if search == "frequency_only" else "memetic", 200)
    )
    rules = rules_kept_by(network, times, witness.selected.plan, np.random.default_rng(seed))
    result = redesign_lines(network, times, quick(search, 300, rules=rules))
    for scored in (*result.front, result.selected):
        assert_keeps(network, times, rules, scored.plan, network.original.vehicles)
        if search != "stop_skipping":
            twins.assert_feasible(network, scored.plan, scored.plan.vehicles)


@pytest.mark.parametrize("search", ["memetic", "nsga3", "nsvnd2"])
def test_buses_are_parked_and_lines_suspended_only_when_allowed(search):
    network = load_network(original="lines_12.csv")

    def extremes(**rules):
        front = redesign_lines(network, None, quick(search, 1500, rules=Rules(**rules))).front
        return min(scored.plan.vehicles for scored in front) < 40, min(
            len(scored.plan) for scored in front
        ) < 12

    assert [extremes(), extremes(park=True), extremes(suspend=True)] == [
        (False, False),
        (True, False),
        (False, True),
    ]


def test_a_line_over_a_closed_link_is_rerouted_even_at_a_loss(mandl):
    rules = Rules(closed=("6|8", "10-8"))
    result = redesign_lines(mandl, None, quick(rules=rules))
    assert not any({("6", "8"), ("10", "8")} & line.links for line in result.selected.plan)
    assert result.gain < 0 and "line L1 drives the closed link" in result.reason


def test_the_first_plan_round_a_closed_link_changes_little_else():
    network, times = twins.random_network(1, 120, 20)
    closed = network.original.lines[0].stops[5:7]
    plan = redesign_lines(
        network, times, quick(evaluations=0.1, rules=Rules(closed=("|".join(closed),)))
    ).selected.plan
    innocent = [line for line in network.original if tuple(sorted(closed)) not in line.links]
    assert (
        sum(line in plan.lines for line in innocent) >= len(innocent) - 1
        and plan.overlap(network.original) > 0.85
    )


@pytest.mark.parametrize("fleet", [30, 55])
def test_another_fleet_is_shared_out(mandl, fleet):
    twins.assert_feasible(
        mandl, redesign_lines(mandl, None, quick(fleet=fleet)).selected.plan, fleet
    )


def test_a_stop_marked_as_no_terminal_gets_no_new_end(folder):
    stops = pd.read_csv(folder / "stops.csv")
    stops.assign(terminal=(stops["id"] == 7).astype(int)).to_csv(folder / "stops.csv", index=False)
    network = load_network(folder)
    for scored in redesign_lines(network, None, quick()).front:
        assert_keeps(network, network.nominal, Rules(terminals=("7",)), scored.plan, 40)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["rules.closed=[9|15]"], "line L2 drives the closed link 9|15"),
        (
            ["rules.closed=[6|8]", "rules.locked=[L1]"],
            "line L1 is locked, but it drives the closed link",
        ),
        (["rules.closed=[6|8]", "search=frequency_only"], "cannot reroute line L1"),
        (["rules.closed=[1|9]"], "is not a link"),
        (["rules.locked=[L9]"], "L9 is not in the network"),
        (["rules.min_stops=6", "rules.max_stops=5"], "contradicts"),
        (["rules.max_stops=3"], "cannot serve all 15 stops"),
        (["rules.max_buses=9"], "only 36 of the 40 buses"),
        (["rules.max_headway=5", "rules.locked=[L1]"], "needs 16 buses"),
        (["rules.locked=[L1,L2]", "fleet=22"], "locked lines hold 21"),
        (["rules.max_minutes=7"], "In the original, line L1 runs for 39.0 minutes"),
    ],
)
def test_rules_that_cannot_be_kept_are_refused(command, overrides, cause):
    assert cause in command("optimization.redesign", *overrides, status=2).err


def test_frequency_only_moves_buses_and_nothing_else():
    network, times = twins.random_network(4)
    result = redesign_lines(
        network, times, quick("frequency_only", select=Select(max_headway_growth=None))
    )
    assert result.redesigned
    assert {tuple(line.stops for line in scored.plan) for scored in result.front} == {
        tuple(k.stops for k in network.original)
    }


def test_stop_skipping_acts_above_its_threshold_and_reports_who_is_cut_off(mandl):
    times = link_times(mandl, pd.DataFrame({"from": [13], "to": [14], "travel_time": [3.2]}))
    lines = pd.DataFrame(
        {"line": ["A", "B"], "stops": ["10|14|13|11", "8|10|11"], "vehicles": [2, 2]}
    )
    network = load_network(original=lines)

    def skip(threshold):
        return redesign_lines(
            network, times, Settings(search=Search("stop_skipping", threshold=threshold))
        ).selected

    assert skip(1.0).plan == network.original
    assert skip(0.5).plan.lines == (
        replace(network.original.lines[0], stops=("10", "13", "11")),
        network.original.lines[1],
    )
    cut = np.isin(network.pairs, network.index["14"]).any(axis=1)
    assert (skip(0.5).unreachable_pairs, skip(0.5).unserved_demand) == (
        cut.sum(),
        network.demand[cut].sum(),
    )


def test_an_unknown_search_is_an_input_error(mandl):
    with pytest.raises(InputError, match="choose from"):
        redesign_lines(mandl, None, Settings(search=Search("magic")))


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), irregular=st.booleans())
def test_the_kernels_and_the_rules_in_words_agree_on_faults_and_cycle_times(seed, irregular):
    network, times = twins.random_network(seed, 14, 4, irregular, irregular)
    rng = np.random.default_rng(seed)
    rules = rules_kept_by(network, times, network.original, rng)
    unused = sorted(
        {tuple(sorted(hop)) for hop in network.link_index}
        - {link for line in network.original for link in line.links}
    )
    rules = replace(rules, locked=(), closed=tuple("|".join(link) for link in unused[:2]))
    rules = replace(rules, max_stops=rules.max_stops or 20, suspend=False, park=True)
    strict = Problem(network, times, Settings(rules=rules))
    free = Operators(Problem(network, times, Settings()), rng)
    evaluator, verdicts = strict.evaluator, set()
    for _ in range(40):
        genome = strict.encode(free.problem.decode(free.sample(free.problem.original, 0.5)))
        genome[:, BUSES] = rng.integers(1, 8, len(genome))
        costs, broken = strict.measure_lines(genome)
        for line, cost, in_kernel in zip(strict.decode(genome), costs, broken, strict=True):
            faults = stop_faults(evaluator, rules, line, strict.model.roads.closed)
            faults += bus_faults(evaluator, rules, line)
            assert bool(faults) == (in_kernel > 0), faults
            cycle = network.cycle_time(line, times, evaluator.dwell)
            assert cycle == pytest.approx(twins.cycle_time(network, line, times, 1))
            assert cost == pytest.approx(line.vehicles * cycle)
            verdicts.add(bool(faults))
    assert False in verdicts and (True in verdicts or not rules.max_buses)
