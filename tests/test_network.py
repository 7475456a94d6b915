"""A network's running times and graph, and the typed faults and verdicts of plans on it."""

import networkx
import pandas as pd
import pytest

from lineshift import InputError
from optimization import (
    Budget,
    Evaluator,
    Line,
    Rules,
    Select,
    Settings,
    build_network,
    redesign_lines,
)
from optimization.lines.result import Verdict
from optimization.lines.scoring.faults import Rule, broken_rules


@pytest.fixture
def triangle():
    """a and b are linked both ways, at different times; b to c is one-way; c to a is guessed."""
    stops = {"id": ["a", "b", "c"], "name": ["Mill", "", ""], "x": [0, 1, None], "y": [2, 3, None]}
    links = {
        "from": ["a", "b", "b", "c"],
        "to": ["b", "a", "c", "a"],
        "travel_time": [4, 5, 6, 7],
        "oneway": [0, 0, 1, 1],
        "verified": [1, 1, 1, 0],
    }
    demand = {"from": ["a"], "to": ["b"], "demand": [10]}
    lines = {"line": ["L"], "stops": ["a|b"], "vehicles": [1]}
    return build_network(*map(pd.DataFrame, (stops, links, demand, lines)))


def test_the_graph_has_every_stop_and_directed_link(triangle, tmp_path):
    graph = triangle.to_networkx()
    assert dict(graph.nodes(data=True)) == {
        "a": {"name": "Mill", "terminal": True, "x": 0, "y": 2},
        "b": {"name": "b", "terminal": True, "x": 1, "y": 3},
        "c": {"name": "c", "terminal": True},
    }
    assert dict(graph.edges) == {
        ("a", "b"): {"travel_time": 4, "verified": True},
        ("b", "a"): {"travel_time": 5, "verified": True},
        ("b", "c"): {"travel_time": 6, "verified": True},
        ("c", "a"): {"travel_time": 7, "verified": False},
    }
    networkx.write_graphml(graph, tmp_path / "city.graphml")
    assert dict(networkx.read_graphml(tmp_path / "city.graphml").edges) == dict(graph.edges)


def test_the_graph_takes_other_link_times(triangle):
    assert triangle.to_networkx(2 * triangle.nominal).edges["b", "a"]["travel_time"] == 10
    with pytest.raises(InputError, match="expected 4 link times"):
        triangle.to_networkx(triangle.nominal[:3])


def test_a_cycle_is_its_legs_with_no_dwell_at_their_ends(triangle):
    line = Line("L", 1, ("a", "b", "c"), ("c", "a"))
    assert [triangle.running_time([leg], triangle.nominal, 0.5) for leg in line.legs] == [10.5, 7]
    assert triangle.cycle_time(line, triangle.nominal, 0.5) == 17.5
    with pytest.raises(InputError, match="line L: there is no link from c to b"):
        triangle.cycle_time(Line("L", 1, ("b", "c")), triangle.nominal, 0.5)


def test_a_fault_names_its_rule_and_its_line(mandl):
    settings = Settings(rules=Rules(closed=("7|15",), max_buses=11), fleet=39)
    faults = broken_rules(Evaluator(mandl), settings, mandl.original)
    assert [(fault.rule, fault.line, str(fault)) for fault in faults] == [
        (Rule.MAX_BUSES, "L2", "line L2 has 12 buses (rules.max_buses=11)"),
        (Rule.CLOSED, "L3", "line L3 drives the closed link 7|15"),
        (Rule.FLEET, None, "the lines have 40 buses (fleet=39)"),
    ]


@pytest.mark.parametrize(
    ("options", "verdict"),
    [
        (
            {
                "select": Select(min_gain=0, min_overlap=0, cost_guard=False),
                "objective": "mean_time",
            },
            Verdict.IMPROVED,
        ),
        ({"select": Select(min_gain=1)}, Verdict.KEPT),
        ({"select": Select("median")}, Verdict.MEDIAN),
        ({"rules": Rules(max_buses=11)}, Verdict.FORCED),
    ],
)
def test_a_result_says_on_what_ground_its_plan_was_selected(mandl, options, verdict):
    result = redesign_lines(mandl, None, Settings(budget=Budget(evaluations=3000), **options))
    assert result.verdict is verdict
    assert "verdict" not in result.to_json()
