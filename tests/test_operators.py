from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, strategies as st

from optimization import Settings
from optimization.lines.front.selection import median_member
from optimization.lines.front.survival import reference_directions, survivors
from optimization.lines.kernels.layout import BUSES, CHANGE
from optimization.lines.searches.genetic import first_population
from optimization.lines.searches.operators import MUTATIONS, Operators
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.repair import repair_fleet
from optimization.lines.searches.state import SearchRun
from tests import twins


def operators_for(network, seed=0):
    return Operators(Problem(network, None, Settings()), np.random.default_rng(seed))


def test_lines_grow_with_a_chance_proportional_to_one_over_time(mandl):
    operators = operators_for(mandl)
    seconds = [mandl.stops[operators.grow([mandl.index["2"]], 2)[1]].id for _ in range(4000)]
    weights = {"1": 1 / 8, "3": 1 / 2, "4": 1 / 3, "5": 1 / 6}
    for stop, weight in weights.items():
        assert seconds.count(stop) / 4000 == pytest.approx(
            weight / sum(weights.values()), abs=0.025
        )


@given(st.integers(0, 10**6))
def test_repair_finds_the_fewest_hops_round_the_stops_in_use(seed):
    network, _ = twins.random_network(seed)
    graph = nx.Graph(network.links.tolist())
    source, goal, *used = np.random.default_rng(seed).permutation(12)[:7].tolist()
    path = operators_for(network).connect([source], [goal], avoid=used)
    graph.remove_nodes_from(used)
    if nx.has_path(graph, source, goal):
        assert nx.is_simple_path(graph, path) and len(path) == len(
            nx.shortest_path(graph, source, goal)
        )
    else:
        assert path is None


@pytest.mark.parametrize("mutation", MUTATIONS)
def test_mutations_give_other_simple_paths(mandl, mutation):
    operators = operators_for(mandl)
    path = [mandl.index[stop] for stop in mandl.original.lines[0].stops]
    results = {tuple(new) for _ in range(200) if (new := getattr(operators, mutation)(path))} - {
        tuple(path)
    }
    assert len(results) >= 3
    for new in results:
        assert len(set(new)) == len(new) and set(pairwise(new)) <= set(
            map(tuple, mandl.links.tolist())
        )
        assert mutation != "reconnect" or (new[0], new[-1]) == (path[0], path[-1])


def test_crossover_carries_the_buses_and_the_repair_restores_the_fleet(mandl):
    operators = operators_for(mandl)
    one, other = (operators.sample(operators.problem.original, 1) for _ in range(2))
    children = [operators.cross(one, other) for _ in range(60)]
    assert len({child.tobytes() for child in children}) > 4
    for child in children:
        assert ((child == one).all(axis=1) | (child == other).all(axis=1)).all()
        before = child[:, BUSES].copy()
        repair_fleet(operators.problem, child, operators.rng)
        assert child[:, BUSES].sum() == 40 and child[:, BUSES].min() >= 1
        assert np.abs(child[:, BUSES] - before).sum() == abs(before.sum() - 40)


def test_the_first_population_is_screened_and_holds_the_original(mandl):
    problem = Problem(mandl, None, Settings())
    run = SearchRun(problem, 1000)
    genomes = first_population(run, Operators(problem, run.rng))
    assert (
        len({genome.tobytes() for genome in genomes}) == 120
        and (genomes[0] == problem.original).all()
    )
    assert problem.score(genomes)[:, CHANGE].max() <= 0.5
    for genome in genomes[::10]:
        assert np.isfinite(twins.trip_times(mandl, problem.decode(genome), mandl.nominal)).all()


def test_reference_directions_are_the_lattice_of_120():
    directions = reference_directions(120)
    assert len(np.unique(directions, axis=0)) == 120 and np.allclose(directions.sum(axis=1), 1)


def test_survival_keeps_whole_fronts_and_ignores_the_objectives_units():
    points = np.random.default_rng(0).random((200, 3))
    kept = survivors(points, 60, np.random.default_rng(1))
    assert len(set(kept)) == 60
    assert not any(
        (points[out] < points[kept]).all(axis=1).any() for out in set(range(200)) - set(kept)
    )
    assert set(survivors(points * [2**20, 1, 2**-10], 60, np.random.default_rng(1))) == set(kept)


def test_the_median_choice_scales_each_objective_by_its_range():
    front = np.array(
        [[0, 1.0, 0.0], [500, 0.9, 0.1], [560, 0.5, 0.5], [440, 0.1, 0.9], [1000, 0.0, 1.0]]
    )
    assert median_member(front) == 2  # unscaled, the first objective alone would pick row 1
