"""Fractions of a bus, and lines that run more often one way than the other."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from lineshift import InputError
from optimization import (
    Evaluator,
    Line,
    Plan,
    Rules,
    build_network,
    evaluate_plan,
    read_lines,
    redesign_lines,
    write_lines,
)
from optimization.changes import line_changes
from optimization.lines.searches import SEARCHES
from tests import twins
from tests.test_searches import quick


def shuttle(**columns):
    """One line from a to b, 30 minutes each way, with riders in both directions."""
    return build_network(
        pd.DataFrame({"id": ["a", "b"]}),
        pd.DataFrame({"from": ["a"], "to": ["b"], "travel_time": [30]}),
        pd.DataFrame({"from": ["a", "b"], "to": ["b", "a"], "demand": [1, 1]}),
        pd.DataFrame({"line": ["1"], "stops": ["a|b"], **columns}),
    )


def with_fractions(seed):
    network, times = twins.random_network(seed, 20, 4, directed=True, irregular=True)
    rng = np.random.default_rng(seed)
    lines = [
        replace(
            line,
            vehicles=line.vehicles * rng.uniform(0.03, 1),
            return_share=rng.uniform(0.2, 3) if line.return_stops else 1,
        )
        for line in network.original
    ]
    return replace(network, original=Plan(tuple(lines))), times


def test_a_line_of_1_9_buses_waits_and_costs_as_1_9():
    scored = evaluate_plan(shuttle(vehicles=[2]), Plan((Line("1", 1.9, ("a", "b")),)))
    assert (scored.mean_trip_time, scored.z2) == pytest.approx((30 + 60 / 1.9 / 2, 1.9 * 60))


def test_six_out_and_one_back_are_every_10_and_every_60(tmp_path):
    network = shuttle(vehicles=[3.5], return_share=[1 / 6])
    evaluator = Evaluator(network)
    assert evaluator.trip_times(network.original) == pytest.approx([30 + 5, 30 + 30])
    assert evaluator.longest_headway(network.original) == pytest.approx(60)
    [change] = line_changes(evaluator, network.original)
    assert "every 10 min on its way out, and every 60 min back" in change.sentence(network)
    write_lines(tmp_path / "lines.csv", network.original)
    assert read_lines(network, tmp_path / "lines.csv") == network.original
    assert Plan.from_json(network.original.to_json()) == network.original


@pytest.mark.parametrize(
    "columns", [{"vehicles": [0]}, {"vehicles": [1], "return_share": [2], "return_stops": ["none"]}]
)
def test_no_buses_and_a_share_without_a_way_back_are_refused(columns):
    with pytest.raises(InputError, match="row 2"):
        shuttle(**columns)


@pytest.mark.parametrize("search", SEARCHES)
def test_every_search_scores_fractions_as_the_twin_does_and_keeps_the_fleet(search):
    network, times = with_fractions(5)
    longest = Evaluator(network, times).longest_headway(network.original)
    rules = Rules(locked=("L1",), max_headway=longest)
    result = redesign_lines(network, times, quick(search, 400, rules=rules))
    assert search == "stop_skipping" or len(result.front) > 3
    for scored in (result.original, result.selected, *result.front[:3]):
        expected = twins.objectives(network, scored.plan, times)
        figures = (*scored.objectives, scored.mean_trip_time)
        assert scored.unreachable_pairs or figures == pytest.approx(expected, rel=1e-4, abs=1e-6)
        assert scored.plan.vehicles == pytest.approx(network.original.vehicles)
        assert scored.plan.by_name["L1"] == network.original.by_name["L1"]
        assert Evaluator(network, times).longest_headway(scored.plan) <= longest + 1e-6
