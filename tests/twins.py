"""Slow, obvious versions of what the kernels compute, and random networks to compare them on."""

import math
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd

from optimization import Service, build_network


def cycle_time(network, line, times, dwell):
    return sum(
        share
        * (sum(times[network.link_index[hop]] for hop in pairwise(leg)) + dwell * (len(leg) - 2))
        for leg, share in zip(line.legs, (1, line.return_share), strict=False)
    )


def trip_times(network, plan, times, service=None):
    """Dijkstra on the paper's graph: a virtual node for each line at each stop, and an arc for each
    transfer.
    """
    service, graph, calls = service or Service(dwell=1), nx.DiGraph(), {}
    for line in plan:
        wait = cycle_time(network, line, times, service.dwell) / line.vehicles / 2 * service.waiting
        for direction, leg in enumerate(line.legs):
            wait /= line.return_share if direction else 1
            for place, stop in enumerate(leg):
                call = (line.name, direction, place)
                calls.setdefault(stop, []).append((call, wait))
                graph.add_edge(("from", stop), ("leave", call), weight=wait)
                graph.add_edge(("arrive", call), ("to", stop), weight=0)
                graph.add_edge(("arrive", call), ("leave", call), weight=service.dwell)
                if place:
                    minutes = times[network.link_index[leg[place - 1], stop]]
                    graph.add_edge(
                        ("leave", (line.name, direction, place - 1)),
                        ("arrive", call),
                        weight=minutes,
                    )
    for here in calls.values():
        for arriving, _ in here:
            for leaving, wait in here:
                old = graph.get_edge_data(
                    ("arrive", arriving), ("leave", leaving), {"weight": math.inf}
                )["weight"]
                graph.add_edge(
                    ("arrive", arriving),
                    ("leave", leaving),
                    weight=min(old, wait + service.transfer_penalty),
                )
    ids = [stop.id for stop in network.stops]
    reach = {stop: nx.single_source_dijkstra_path_length(graph, ("from", stop)) for stop in calls}
    return np.array([reach.get(ids[a], {}).get(("to", ids[b]), math.inf) for a, b in network.pairs])


def objectives(network, plan, times, service=None):
    """Z1, Z2, Z3 and the mean trip time."""
    service = service or Service(dwell=1)
    minutes = trip_times(network, plan, times, service)
    usual = trip_times(network, network.original, network.nominal, service)
    new, old = (
        {(line.name, frozenset(hop)) for line in each for leg in line.legs for hop in pairwise(leg)}
        for each in (plan, network.original)
    )
    return (
        network.demand @ np.maximum(minutes - usual, 0),
        sum(line.vehicles * cycle_time(network, line, times, service.dwell) for line in plan),
        1 - len(new & old) / len(new | old),
        np.average(minutes, weights=network.demand),
    )


def random_network(seed, stops=12, lines=4, directed=False, irregular=False):
    """A network and link times.

    `directed` times differ by direction; `irregular` adds a loop, split lines and one-way links.
    """
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(stops, 4, 0.3, seed=int(seed))

    def walk(path, size):
        while len(path) < size and (options := sorted(set(graph[path[-1]]) - set(path))):
            path.append(int(rng.choice(options)))
        return path

    paths = [walk([0], 3 + stops // 3)]
    while len(paths) < lines:
        paths.append(
            walk(
                [int(rng.choice(paths[rng.integers(len(paths))]))], rng.integers(3, 4 + stops // 3)
            )
        )
    rows = [
        (f"L{k}", rng.integers(1, 6), "|".join(map(str, path)), "") for k, path in enumerate(paths)
    ]
    if irregular:
        loop = max(nx.cycle_basis(graph), key=len)
        out = walk([loop[0]], 5)
        legs = ("|".join(map(str, leg)) for leg in (out, nx.shortest_path(graph, out[-1], out[0])))
        rows += [("loop", 2, "|".join(map(str, [*loop, loop[0]])), "none"), ("split", 3, *legs)]
    links = [(a, b, rng.uniform(1, 9), 0) for a, b in graph.edges]
    if irregular:
        # Short cuts that can be driven one way only. The line "back" returns over the first.
        ends = paths[0][-1], paths[0][0]
        others = np.random.default_rng([seed, 1]).integers(stops, size=(stops // 2, 2)).tolist()
        one_way = {frozenset(hop): hop for hop in [*others, ends] if hop[0] != hop[1]}
        links += [(a, b, 1 + (a + b) % 5, 1) for a, b in one_way.values() if b not in graph[a]]
        rows.append(("back", 1, *("|".join(map(str, leg)) for leg in (paths[0], ends))))
    network = build_network(
        pd.DataFrame({"id": range(stops)}),
        pd.DataFrame(links, columns=["from", "to", "travel_time", "oneway"]),
        pd.DataFrame(
            [
                (a, b, rng.integers(1, 50))
                for a in graph
                for b in graph
                if rng.random() < 0.5 or a == 0
            ],
            columns=["from", "to", "demand"],
        ),
        pd.DataFrame(rows, columns=["line", "vehicles", "stops", "return_stops"]),
    )
    factors = rng.lognormal(0, 0.5, len(network.links))
    return network, network.nominal * (factors if directed else factors[network.undirected])


def assert_feasible(network, plan, fleet=None):
    """Section 2's conditions, without the product's own checks."""
    fewest = 1 if network.original.bus_unit == 1 else 0.001
    for line in plan:
        assert line.vehicles >= fewest and all(len(leg) >= 2 for leg in line.legs)
        assert all(hop in network.link_index for leg in line.legs for hop in pairwise(leg))
        assert line.return_stops is not None or len(set(line.stops)) == len(line.stops)
    assert math.isclose(plan.vehicles, fleet or network.original.vehicles)
    graph = nx.DiGraph(hop for line in plan for leg in line.legs for hop in pairwise(leg))
    assert set(graph) >= {stop for line in network.original for leg in line.legs for stop in leg}
    reach = {}
    for together in nx.strongly_connected_components(graph):
        reach |= dict.fromkeys(together, together | nx.descendants(graph, min(together)))
    assert all(network.stops[b].id in reach[network.stops[a].id] for a, b in network.pairs)
