"""Optimal strategies as Spiess and Florian give them: a heap of arcs, one destination at a time."""

import heapq
import math
from collections import Counter, defaultdict
from itertools import combinations, count, pairwise
from typing import NamedTuple

import numpy as np

from tests.twins import cycle_time


class Arc(NamedTuple):
    tail: tuple
    head: tuple
    minutes: float
    frequency: float = math.inf  # twice the buses a minute, so that the wait is 1 over it


def arcs_of(network, plan, times, service):
    """`service` has no blanks. Positions are x and y in metres."""
    arcs = []
    for stop in network.index:
        arcs += [
            Arc(("start", stop), ("wait", stop), 0),
            Arc(("off", stop), ("start", stop), service.transfer_penalty),
            Arc(("off", stop), ("end", stop), 0),
        ]
    for one, other in combinations(network.stops if service.walk_metres else (), 2):
        if (metres := math.dist((one.x, one.y), (other.x, other.y))) <= service.walk_metres:
            for a, b in ((one.id, other.id), (other.id, one.id)):
                ways = (("start", "wait"), ("start", "end"), ("off", "end"))
                arcs += [Arc((tail, a), (head, b), metres / 80) for tail, head in ways]
    for line in plan:
        cycle = cycle_time(network, line, times, service.dwell) * (1 + service.layover)
        for leg, share in zip(range(len(line.legs)), (1, line.return_share), strict=False):
            wait = cycle / line.vehicles / share / 2
            for at, (a, b) in enumerate(pairwise(line.legs[leg])):
                leave, arrive = ("leave", line.name, leg, at), ("arrive", line.name, leg, at + 1)
                if service.riders == "first_bus":
                    arcs.append(Arc(("wait", a), leave, 0, 1 / wait))
                else:
                    arcs.append(Arc(("wait", a), leave, wait))
                arcs += [
                    Arc(leave, arrive, times[network.link_index[a, b]]),
                    Arc(arrive, ("off", b), 0),
                ]
                if at:
                    arcs.append(Arc(("arrive", line.name, leg, at), leave, service.dwell))
    return arcs


def strategy(arriving, destination):
    """Each node's minutes to the destination, and the attractive arcs in the order found."""
    minutes, frequency = defaultdict(lambda: math.inf, {destination: 0}), defaultdict(float)
    order, done, chosen = count(), set(), []
    heap = [(arc.minutes, next(order), arc) for arc in arriving[destination]]
    heapq.heapify(heap)
    while heap:
        through, _, arc = heapq.heappop(heap)
        if arc in done:
            continue
        done.add(arc)
        if through >= minutes[arc.tail]:
            continue
        before = frequency[arc.tail]
        frequency[arc.tail] += arc.frequency
        if arc.frequency == math.inf:
            minutes[arc.tail] = through
        else:
            weighted = before * minutes[arc.tail] if before else 1
            minutes[arc.tail] = (weighted + arc.frequency * through) / frequency[arc.tail]
        chosen.append(arc)
        for earlier in arriving[arc.tail]:
            heapq.heappush(heap, (minutes[arc.tail] + earlier.minutes, next(order), earlier))
    return minutes, frequency, chosen


def assign(network, plan, times, service):
    """The minutes of each OD pair, and the riders an hour on each link, by its ends."""
    arriving, ids = defaultdict(list), [stop.id for stop in network.stops]
    for arc in arcs_of(network, plan, times, service):
        arriving[arc.head].append(arc)
    pairs, demand = network.pairs, network.demand
    trip_times, on_link = np.zeros(len(pairs)), Counter()
    for destination in np.unique(pairs[:, 1]):
        minutes, frequency, chosen = strategy(arriving, ("end", ids[destination]))
        riders = Counter()
        for row in np.flatnonzero(pairs[:, 1] == destination):
            trip_times[row] = minutes["start", ids[pairs[row, 0]]]
            riders["start", ids[pairs[row, 0]]] += demand[row]
        for arc in reversed(chosen):
            share = 1 if arc.frequency == math.inf else arc.frequency / frequency[arc.tail]
            riders[arc.head] += (taking := share * riders[arc.tail])
            if arc.tail[0] == "leave":
                _, name, leg, at = arc.tail
                on_link[plan.by_name[name].legs[leg][at : at + 2]] += taking
    return trip_times, on_link
