import json
import os
import signal
from itertools import combinations, product
from pathlib import Path
from unittest import mock

import networkx as nx
import numba
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD

from benchmarks.from_scratch import CASES, RECORDS, stored_runs
from lineshift import compiled
from lineshift.chance import new_state
from optimization import (
    Budget,
    Evaluator,
    Line,
    Plan,
    Rules,
    Search,
    Select,
    Service,
    Settings,
    build_network,
    load_network,
    read_lines,
    redesign_lines,
)
from optimization.lines.front.indicators import front_quality
from optimization.lines.kernels.layout import BROKEN, BUSES, FIRST, MEAN
from optimization.lines.kernels.line_moves import random_neighbour
from optimization.lines.kernels.scoring import measure_line, measure_plan
from optimization.lines.kernels.visit import begin_visit, near_sums
from optimization.lines.kernels.workspace import make_workspace
from optimization.lines.searches.annealing import Annealing
from optimization.lines.searches.descents import Descents
from optimization.lines.searches.memetic import memetic
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.state import SearchRun
from optimization.lines.searches.trunks import exchanged_trunks
from tests import twins


def test_a_network_small_enough_to_enumerate_gets_its_exact_front():
    rng, links = (
        np.random.default_rng(0),
        [("a", "b"), ("b", "c"), ("c", "d"), ("d", "e"), ("b", "d"), ("a", "c")],
    )
    network = build_network(
        pd.DataFrame({"id": list("abcde")}),
        pd.DataFrame(links, columns=["from", "to"]).assign(travel_time=rng.uniform(2, 9, 6)),
        pd.DataFrame(combinations("abcde", 2), columns=["from", "to"]).assign(
            demand=rng.integers(5, 90, 10)
        ),
        pd.DataFrame({"line": ["X", "Y"], "stops": ["a|b|c", "c|d|e"], "vehicles": [3, 3]}),
    )
    times = network.nominal * rng.lognormal(0.2, 0.6, 12)
    paths = [
        tuple(path)
        for ends in combinations("abcde", 2)
        for path in nx.all_simple_paths(nx.Graph(links), *ends)
    ]
    plans = [
        Plan((Line("X", n, x), Line("Y", 6 - n, y)))
        for x, y, n in product(paths, paths, range(1, 6))
        if len({*x, *y}) == 5
    ]
    points = np.array([twins.objectives(network, plan, times)[:3] for plan in plans])
    points = np.unique(points[np.isfinite(points[:, 0])].round(8), axis=0)
    exact = points[
        [
            not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()
            for point in points
        ]
    ]
    assert len(plans) > 1000 and len(exact) >= 12
    for seed in range(3):
        front = redesign_lines(
            network,
            times,
            Settings(budget=Budget(evaluations=30_000), select=Select("median"), seed=seed),
        ).front
        found = np.array([scored.objectives for scored in front])
        np.testing.assert_allclose(
            found[np.lexsort(found.round(4).T[1:])],
            exact[np.lexsort(exact.round(4).T[1:])],
            rtol=1e-4,
            atol=1e-3,
        )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(8, 90), st.booleans())
def test_scores_found_by_updating_one_line_equal_scores_from_scratch(seed, stops, irregular):
    problem = Problem(
        *twins.random_network(seed, stops, 3 + stops // 7, irregular, irregular),
        Settings(seed=seed),
    )
    run, seen = SearchRun(problem, 4000), []
    add = run.archive.add
    run.archive.add = lambda *found: (seen.append(found), add(*found))
    memetic(run)
    genomes, scores = map(np.concatenate, zip(*seen, strict=True))
    feasible = scores[:, BROKEN] == 0
    assert feasible.sum() > 10
    np.testing.assert_allclose(scores[feasible], problem.score(genomes[feasible]), rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_drafts_are_scored_exactly_and_keep_the_rules(seed, monkeypatch):
    drafts, perform = [], Descents.perform

    def watched(descents, tasks):
        ends = perform(descents, tasks)
        drafts.extend(
            (t.start, end) for t, end in zip(tasks, ends, strict=False) if t.objective.drafting
        )
        return ends

    monkeypatch.setattr(Descents, "perform", watched)
    rules = Rules(park=seed == 1, suspend=seed == 2)
    chosen = Settings(service=Service(riders="first_bus"), rules=rules, seed=seed)
    problem = Problem(*twins.random_network(seed, 60, 12, seed == 3, seed == 3), chosen)
    run = SearchRun(problem, 12_000)
    memetic(run)
    moved = [end for start, end in drafts if (end.genome != start.genome).any()]
    assert len(moved) > len(drafts) / 2 and run.evaluations <= 12_000
    scores = problem.score(np.array([end.genome for end in moved]))
    assert not scores[:, BROKEN].any()
    np.testing.assert_allclose([end.score for end in moved], scores, rtol=1e-5)


def kept_with_the_kernels(function):
    """The cache is named after this file's imports, so this cannot outlive a change to them."""
    folder = compiled._cache_folder(Path(__file__), numba.config.CACHE_DIR)
    with mock.patch.object(numba.config, "CACHE_DIR", str(folder or "")):
        return numba.njit(cache=bool(folder))(function)


@kept_with_the_kernels
def estimate_neighbours(model, workspace, line, slack, genomes, travel, delay):
    """Give each copy of the original a neighbour of the last one's line, and estimate its sums."""
    work, visit, original = workspace.work, workspace.visit, model.constraints.original
    measure_plan(model, original, work)
    far = begin_visit(model, work, visit, line, slack)
    row, room = original[line], model.constraints.max_stops
    for index in range(len(genomes)):
        if index % 5 == 0:
            row = original[line]
        neighbour = genomes[index, line]
        if not random_neighbour(
            model.roads, workspace.buffers, row, original[line], room, neighbour
        ):
            continue
        if measure_line(model, neighbour, line, work).broken == 0:
            near = near_sums(model, work, visit, line)
            travel[index], delay[index] = far.travel + near.travel, far.delay + near.delay
            row = neighbour


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize("stops", [12, 40, 90])
def test_the_one_line_estimate_is_an_upper_bound_and_often_exact(stops, irregular):
    estimated, exact = [], []
    for seed in range(4):
        network, times = twins.random_network(seed, stops, 3 + stops // 7, irregular, irregular)
        problem = Problem(network, times, Settings(threads=1))
        model, workspace = problem.model, make_workspace(problem.model)
        workspace.buffers.state[:] = new_state(np.random.default_rng(seed))
        slack = 0.2 * problem.score(problem.original[None])[0, MEAN]
        for line in range(len(problem.original)):
            genomes = np.repeat(problem.original[None], 100, axis=0)
            travel, delay = np.full((2, len(genomes)), np.nan)
            estimate_neighbours(model, workspace, line, slack, genomes, travel, delay)
            scores = problem.score(genomes)
            feasible = ~np.isnan(travel) & (scores[:, BROKEN] == 0)
            # Both as minutes per trip: the mean travel and the mean delay.
            estimated.append(np.column_stack([travel, delay])[feasible] / model.demand.total)
            exact.append(scores[feasible][:, [MEAN, FIRST]] / [1, model.demand.total])
    excess = np.vstack(estimated) - np.vstack(exact)
    rounding = 1e-4
    assert len(excess) > 200
    assert excess.min() > -rounding
    assert (excess < rounding).all(axis=1).mean() > 1 / 3


@pytest.mark.parametrize("search", ["memetic", "nsga3"])
def test_ctrl_c_returns_the_best_so_far(search):
    def press_once_there_is_a_gain(spent, saved):
        if saved > 0.02 and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            os.kill(os.getpid(), signal.SIGINT)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        long = Settings(search=Search(search), budget=Budget(evaluations=10**7))
        result = redesign_lines(
            *twins.random_network(11), long, progress=press_once_there_is_a_gain
        )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert result.interrupted and result.gain > 0.02 and result.evaluations < 10**7


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_stored_records_keep_the_benchmark_rules_and_match_the_published_times(
    case, command, request
):
    network = (
        "mandl"
        if case.network == "mandl"
        else request.getfixturevalue("data") / "networks" / case.network
    )
    lines = RECORDS / f"{case.name}.csv"
    plan = read_lines(load_network(network), lines)
    twins.assert_feasible(load_network(network), plan, case.lines)
    assert len(plan) == case.lines and all(
        case.min_stops <= len(line.stops) <= case.max_stops for line in plan
    )
    run = command(
        "optimization.evaluate",
        f"network={network}",
        f"lines={lines}",
        "service.waiting=false",
        "service.dwell=0",
    )
    assert round(json.loads(run.out)["mean_trip_time"], 2) <= case.published


def test_every_stored_record_has_the_budget_of_its_run():
    runs = stored_runs()
    assert set(runs) == {case.name for case in CASES}
    assert all(runs[case.name].seconds >= case.seconds for case in CASES)


def test_indicators_against_a_box_and_against_pymoo():
    ends, middle = np.array([[0.0, 10, 1], [100, 0, 0]]), np.array([[50.0, 5, 0.5], [60, 6, 0.6]])
    quality = front_quality([ends, middle]).iloc[1]
    best, scaled = np.array([[0, 1, 1], [1, 0, 0], [0.5, 0.5, 0.5]]), middle / [100, 10, 1]
    assert tuple(quality) == pytest.approx((0.125, IGD(best)(scaled), GD(best)(scaled)))


def test_an_exchange_of_trunks_keeps_the_fleet_and_takes_whole_lines():
    rng = np.random.default_rng(0)
    start = np.column_stack([np.full(12, 5), rng.integers(1, 99, (12, 6))]).astype(np.int16)

    def with_trunks(lines):
        genome = start.copy()
        genome[:, BUSES] = 3
        genome[lines, BUSES] = 11
        genome[lines, 3:] = rng.integers(100, 200, (len(lines), 4))
        return genome

    genome, rival = with_trunks([0, 1, 2]), with_trunks([2, 3, 4])
    children = exchanged_trunks(genome, [rival], start, 40, rng)
    assert len(children) > 30 and (children[:, :, BUSES].sum(axis=1) == 60).all()
    own, theirs = ((children == parent)[:, :, 1:].all(axis=2) for parent in (genome, rival))
    assert (own | theirs).all() and (~own).any(axis=1).all() and (children[:, :, BUSES] >= 3).all()


def test_a_race_keeps_the_guards_and_does_not_depend_on_the_threads(monkeypatch):
    exchanges, exchange = [], Annealing.exchange
    monkeypatch.setattr("optimization.lines.searches.memetic._TO_RACE", 1)
    monkeypatch.setattr("optimization.lines.searches.memetic._FEWEST_TO_RACE", 6)
    monkeypatch.setattr(Annealing, "exchange", lambda *a: exchanges.append(1) or exchange(*a))
    network = load_network("mandl", original="lines_12.csv")
    times = network.nominal * np.random.default_rng(0).lognormal(0, 0.5, 21)[network.undirected]
    service, budget = Service(riders="first_bus"), Budget(evaluations=30_000)
    one, two = (
        redesign_lines(network, times, Settings(service=service, budget=budget, threads=threads))
        for threads in (1, 2)
    )
    assert exchanges and one.selected == two.selected and one.evaluations <= 30_000
    evaluator = Evaluator(network, times, service)
    for before, after in zip(network.original, one.selected.plan, strict=True):
        headways = [evaluator.cycle_time(line) / line.vehicles for line in (before, after)]
        assert headways[1] <= 1.5 * headways[0] + 1e-6
    assert one.savings["first_bus"] > 1 and one.selected.z3 <= 0.25 + 1e-9
