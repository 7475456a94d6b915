"""What a line plan suggests for the trips: detours to try, and routes that want more buses."""

from collections import defaultdict
from dataclasses import dataclass, field

from lineshift.transit.network.plan import Plan
from lineshift.transit.schedule.operations import Operations


@dataclass(frozen=True)
class Hints:
    """By the feed's route id. A detour is a list of stop numbers that ends on the usual line."""

    detours: dict[str, list[list[int]]] = field(default_factory=dict)
    more_buses: frozenset[str] = frozenset()


def hints_from(operations: Operations, plan: Plan | None) -> Hints:
    """Where the plan's lines leave the original's, and where its buses went."""
    network, detours, more_buses = operations.network, defaultdict(list), set[str]()
    for line in plan or ():
        usual = network.original.by_name.get(line.name)
        imported = operations.provenance.lines.get(line.name)
        if usual is None or imported is None:
            continue
        if line.vehicles > usual.vehicles:
            more_buses.update(imported.routes)
        usual_hops = set(usual.hops)
        for leg in line.legs:
            shared = [at for at, stop in enumerate(leg) if stop in usual.served]
            for start, end in zip(shared, shared[1:], strict=False):
                if end > start + 1 or (leg[start], leg[end]) not in usual_hops:
                    stops = [network.index[stop] for stop in leg[start : end + 1]]
                    for route in imported.routes:
                        detours[route].append(stops)
    return Hints(dict(detours), frozenset(more_buses))
