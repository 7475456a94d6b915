"""Riders who take the first bus or walk, layover, and loads."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

from lineshift import InputError
from optimization import (
    Evaluator,
    Plan,
    Service,
    Settings,
    build_network,
    load_network,
    load_result,
)
from optimization.lines.kernels.layout import MEAN
from optimization.lines.searches.problem import Problem
from tests import strategy_twin, twins

FIRST_BUS = Service(riders="first_bus")
services = st.builds(
    Service,
    dwell=st.sampled_from([0.3, 1]),
    transfer_penalty=st.sampled_from([1.5, 5]),
    riders=st.sampled_from(["first_bus", "one_line"]),
    walk_metres=st.sampled_from([0, 400]),
    layover=st.sampled_from([0, 0.15]),
)


def placed_network(seed, stops):
    """A random network on a plane, with fractions of a bus and a peak direction."""
    network, times = twins.random_network(seed, stops, 3 + stops // 6, True, True)
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 450 * stops**0.5, (stops, 2)).tolist()
    placed = tuple(replace(s, x=x, y=y) for s, (x, y) in zip(network.stops, points, strict=True))
    lines = (
        replace(
            line,
            vehicles=round(rng.uniform(0.4, 5), 2),
            return_share=0.6 if line.return_stops else 1,
        )
        for line in network.original
    )
    return replace(network, stops=placed, original=Plan(tuple(lines))), times


@given(st.integers(0, 10**6), st.integers(6, 45), services)
def test_times_and_loads_agree_with_the_textbook_algorithm(seed, stops, service):
    network, times = placed_network(seed, stops)
    evaluator = Evaluator(network, times, service)
    minutes, on_link = strategy_twin.assign(network, network.original, times, service)
    np.testing.assert_allclose(evaluator.trip_times(network.original), minutes, rtol=2e-5)
    # Where to change between two lines on one street is a tie, which the sum by link hides.
    ours = evaluator.loads(network.original).groupby(["from", "to"])["riders"].sum()
    np.testing.assert_allclose(ours, [on_link[hop] for hop in ours.index], rtol=1e-3, atol=1e-2)
    problem = Problem(network, times, Settings(service=service, threads=1))
    mean = np.average(minutes, weights=network.demand)
    assert problem.score(problem.original[None])[0, MEAN] == pytest.approx(mean, rel=2e-5)


@pytest.mark.parametrize(
    ("name", "nominal", "congested", "highest"),
    [
        ("mandl", 15.205152, 15.251480, 195.403),
        ("mumford3", 41.275708, 42.157431, None),
        ("binzhou", 31.851199, 33.544125, 69.718),
    ],
)
def test_the_check_values(data, name, nominal, congested, highest):
    network = load_network(name if name == "mandl" else data / "networks" / name)
    for times, expected in ((None, nominal), (data / "scenarios" / f"{name}.csv", congested)):
        evaluator = Evaluator(network, times, FIRST_BUS)
        assert evaluator.score(network.original).mean_trip_time == pytest.approx(expected, abs=2e-5)
    if highest:
        assert evaluator.loads(network.original)["load"].max() == pytest.approx(highest, abs=1e-3)


@pytest.fixture(scope="module")
def street():
    """Ten minutes from a to b, with a bus every 10 minutes and another every 20."""
    return build_network(
        pd.DataFrame({"id": ["a", "b"]}),
        pd.DataFrame({"from": ["a"], "to": ["b"], "travel_time": [10]}),
        pd.DataFrame({"from": ["a"], "to": ["b"], "demand": [900]}),
        pd.DataFrame({"line": ["often", "seldom"], "stops": ["a|b"] * 2, "vehicles": [2, 1]}),
    )


@pytest.mark.parametrize(
    ("service", "minutes", "loads", "overload"),
    [
        (Service(capacity=80), 15, [150, 0], (900 - 6 * 80) * 10),
        (Service(riders="first_bus", capacity=80), 10 + 10 / 3, [100, 100], (900 - 9 * 80) * 10),
        (Service(riders="first_bus", layover=0.5), 15, [150, 150], 0),
    ],
)
def test_a_street_worked_by_hand(street, service, minutes, loads, overload):
    evaluator, plan = Evaluator(street, None, service), street.original
    assert evaluator.score(plan).mean_trip_time == pytest.approx(minutes)
    assert evaluator.loads(plan).query("direction == 'out'")["load"].tolist() == pytest.approx(
        loads
    )
    assert evaluator.overload(plan) == pytest.approx(overload, rel=1e-5)
    assert evaluator.score(plan).z2 == pytest.approx(3 * 20 * (1 + (service.layover or 0)))


def test_walking_needs_positions(street):
    with pytest.raises(InputError, match="service.walk_metres needs the stops' positions"):
        Evaluator(street, None, Service(walk_metres=400))


def test_a_network_stores_its_riders_and_an_option_wins(folder, mandl):
    about = {"format": 1, "riders": "first_bus", "layover": 0.1}
    (folder / "network.json").write_text(json.dumps(about))
    network = load_network(folder)

    def mean(network, service):
        return Evaluator(network, None, service).score(network.original).mean_trip_time

    assert mean(network, None) == mean(mandl, Service(riders="first_bus", layover=0.1))
    assert mean(network, Service(riders="one_line", layover=0)) == mean(mandl, None)


def test_a_redesign_states_both_savings_and_writes_the_loads(command, tmp_path, mandl):
    printed = command(
        "optimization.redesign", "objective=mean_time", "budget.evaluations=20000", "out=new"
    ).out
    result = load_result(tmp_path / "new")
    for riders, saved in result.savings.items():
        service = Service(dwell=1, riders=riders, walk_metres=0, layover=0)
        before, after = (
            mandl.demand @ strategy_twin.assign(mandl, plan, mandl.nominal, service)[0]
            for plan in (mandl.original, result.selected.plan)
        )
        assert saved == pytest.approx(100 * (1 - after / before), abs=1e-3)
        assert f"{saved:.1f}%" in printed
    assert result.redesigned and len(result.savings) == 2
    loads = pd.read_csv(tmp_path / "new/loads.csv", dtype={"from": str, "to": str})
    hops = [hop for line in result.selected.plan for hop in line.hops]
    assert list(zip(loads["from"], loads["to"], strict=True)) == hops
