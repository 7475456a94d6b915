import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from lineshift.resources import bundled
from optimization import (
    Evaluator,
    Line,
    Plan,
    Service,
    Settings,
    evaluate_plan,
    link_times,
    load_network,
    read_lines,
)
from optimization.lines.searches.problem import Problem
from tests import twins

services = st.builds(Service, st.sampled_from([0, 1, 2.5]), st.sampled_from([0, 5]), st.booleans())


@given(st.integers(0, 10**6), st.integers(6, 70), services, st.booleans(), st.booleans())
def test_evaluator_agrees_with_the_virtual_node_graph(seed, stops, service, directed, irregular):
    network, times = twins.random_network(seed, stops, 2 + stops // 8, directed, irregular)
    minutes = Evaluator(network, times, service).trip_times(network.original)
    assert minutes == pytest.approx(
        twins.trip_times(network, network.original, times, service), rel=1e-5
    )
    expected = pytest.approx(
        twins.objectives(network, network.original, times, service), rel=1e-4, abs=1e-6
    )
    scored = evaluate_plan(network, None, times, service)
    assert (*scored.objectives, scored.mean_trip_time) == expected
    problem = Problem(network, times, Settings(service=service))
    assert tuple(problem.score(problem.original[None])[0, :4]) == expected


def test_bundled_mandl_has_the_published_figures(mandl):
    assert (len(mandl.stops), len(mandl.links), mandl.demand.sum(), mandl.original.vehicles) == (
        15,
        42,
        15570,
        40,
    )
    scored = evaluate_plan(mandl)
    assert scored.objectives == (0, 3572, 0)
    assert scored.mean_trip_time == pytest.approx(16.11904, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("mandl", (14705.91, 3465.514, 16.12518)),
        ("mumford3", (15554737, 83941.78, 45.00366)),
        ("binzhou", (22088.60, 60479.43, 35.69045)),
    ],
)
def test_check_values(data, name, expected):
    scored = evaluate_plan(
        load_network(data / "networks" / name), None, data / "scenarios" / f"{name}.csv"
    )
    assert (scored.z1, scored.z2, scored.mean_trip_time) == pytest.approx(expected, rel=1e-6)


def test_all_published_route_sets(data):
    entries = json.loads((data / "published_route_sets.json").read_text())
    rules = Service(dwell=0, waiting=False)
    names = {entry["network"] for entry in entries}
    evaluators = {
        name: Evaluator(load_network(data / "networks" / name), None, rules) for name in names
    }
    assert len(entries) == 116
    for entry in entries:
        plan = Plan(
            tuple(Line(str(k), 1, tuple(map(str, stops))) for k, stops in enumerate(entry["lines"]))
        )
        scored = evaluators[entry["network"]].score(plan)
        assert (scored.mean_trip_time, scored.z2 / 2) == pytest.approx(
            (entry["att"], entry["route_time"]), rel=1e-6
        )


@pytest.mark.parametrize(
    "name", ["lines", "lines_6", "lines_8", "lines_10", "lines_12", "lines_mandl1980"]
)
def test_sharing_the_fleet_gives_the_published_buses(mandl, name):
    path = bundled("data") / "mandl" / f"{name}.csv"
    assert read_lines(mandl, pd.read_csv(path).drop(columns="vehicles"), fleet=40) == read_lines(
        mandl, path
    )


def test_metrics_follow_their_definitions(mandl):
    times = mandl.nominal * np.random.default_rng(1).lognormal(0, 0.5, 42)
    plan = load_network(original="lines_mandl1980.csv").original
    before, after = (twins.trip_times(mandl, each, times) for each in (mandl.original, plan))
    old, new = (twins.objectives(mandl, each, times) for each in (mandl.original, plan))
    metrics = Evaluator(mandl, times).compare(plan)
    assert metrics.is20 == pytest.approx(100 * np.mean(after <= 0.8 * before))
    assert metrics.losers == pytest.approx(100 * mandl.demand[after >= 1.2 * before].sum() / 15570)
    assert (metrics.ocr, metrics.lo) == pytest.approx(
        (100 * (1 - new[1] / old[1]), 100 * (1 - new[2]))
    )
    assert metrics.tti == pytest.approx(100 * (1 - after.sum() / before.sum()), abs=1e-4)
    assert metrics.tti_weighted == pytest.approx(100 * (1 - new[3] / old[3]), abs=1e-4)
    assert metrics.is20 > 0 and metrics.losers > 0


def test_a_plan_that_cuts_pairs_off_says_so(mandl):
    scored = evaluate_plan(mandl, Plan(mandl.original.lines[:1]))
    lost = np.isinf(twins.trip_times(mandl, scored.plan, mandl.nominal))
    assert (scored.unreachable_pairs, scored.unserved_demand) == (
        lost.sum(),
        mandl.demand[lost].sum(),
    )


def test_a_reversed_line_is_the_same_line(mandl):
    plan = Plan(tuple(replace(line, stops=line.stops[::-1]) for line in mandl.original))
    assert evaluate_plan(mandl, plan).objectives == (0, 3572, 0)


def test_a_row_of_times_serves_both_directions_unless_the_reverse_has_its_own(mandl):
    times = link_times(
        mandl, pd.DataFrame({"from": [1, 2, 3], "to": [2, 3, 2], "travel_time": [20, 5, 7]})
    )
    changed = {
        hop: times[link]
        for hop, link in mandl.link_index.items()
        if times[link] != mandl.nominal[link]
    }
    assert changed == {("1", "2"): 20, ("2", "1"): 20, ("2", "3"): 5, ("3", "2"): 7}


def test_irregular_random_networks_drive_one_way_links():
    network, _ = twins.random_network(3, 40, 5, irregular=True)
    driven = network.line_links(network.original.by_name["back"])
    assert (network.reverse < 0).sum() > 5 and (network.reverse[driven] < 0).any()
