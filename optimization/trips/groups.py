"""Buses whose orders only make sense together."""

from collections.abc import Callable, Sequence

from optimization.simulation.driving import Proposal
from optimization.trips.limits import Breach, Limits

Group = tuple[int, ...]  # the numbers of buses


def linked_buses(limits: Limits, bus: int) -> Group:
    """The bus, and all that are tied to it because one drives another's published trip."""
    ties = [
        (driver, driven.trip.source.bus)
        for driver in limits.changed
        for driven in limits.workings[driver].slot
        if driven.trip.source.bus != driver and not driven.trip.added
    ]
    linked = {bus}
    while more := {end for tie in ties if linked.intersection(tie) for end in tie} - linked:
        linked |= more
    return tuple(sorted(linked))


def groups_of(limits: Limits, buses: set[int]) -> list[Group]:
    """The buses, sorted into those that are linked."""
    return sorted({linked_buses(limits, bus) for bus in buses})


def needed_with(
    chosen: Sequence[Group],
    others: Sequence[Group],
    propose: Callable[[Sequence[Group]], Proposal],
    limits: Limits,
    cost: Callable[[Group], float],
) -> list[Group]:
    """A few of the other groups that make the proposal for the chosen ones keep the limits.

    If none will do, all of them.
    """
    needed: list[Group] = []
    rest = list(others)
    while rest and (breach := limits.breach(propose([*chosen, *needed]))):

        def merit(group: Group, breach: Breach = breach) -> tuple[int, float]:
            proposal = propose([*chosen, *needed, group])
            still = limits.breach(proposal)
            if still is None:
                return 0, cost(group)
            if breach is Breach.BUS_MINUTES:
                return 1, proposal.extra_seconds
            return 1, limits.stranded_by(proposal)

        needed.append(min(rest, key=merit))
        rest.remove(needed[-1])
    return needed
