"""An operator's rules in words: which a line breaks, and which contradict each other."""

import math
from itertools import pairwise

import numpy as np

from lineshift.errors import InputError, require, some
from lineshift.tables import plain_id
from optimization.files.networks import connected_pairs
from optimization.model.network import Network
from optimization.model.plan import Line, Plan
from optimization.model.settings import Rules, Settings
from optimization.scoring.evaluator import Evaluator


def closed_links(network: Network, rules: Rules) -> np.ndarray:
    """Which links are closed. One is written `a|b`, or `a-b` where that cannot be misread."""
    closed = np.zeros(len(network.links), np.bool_)
    for text in rules.closed:
        marks = [at for at, mark in enumerate(text) if mark == ("|" if "|" in text else "-")]
        hops = [(plain_id(text[:at]), plain_id(text[at + 1 :])) for at in marks]
        hops = [hop for hop in hops if hop in network.link_index or hop[::-1] in network.link_index]
        require(len(hops) == 1, f"rules.closed: {text!r} is not a link; write its two stops as a|b")
        closed[
            [
                network.link_index[hop]
                for hop in (hops[0], hops[0][::-1])
                if hop in network.link_index
            ]
        ] = True
    return closed


def stop_faults(evaluator: Evaluator, rules: Rules, line: Line, closed: np.ndarray) -> list[str]:
    """The rules that the line's stops break."""
    network = evaluator.network
    faults = [
        f"drives the closed link {a}|{b}" for a, b in line.hops if closed[network.link_index[a, b]]
    ][:1]
    for leg in line.legs:
        minutes = sum(evaluator.times[network.link_index[hop]] for hop in pairwise(leg))
        minutes += evaluator.dwell * (len(leg) - 2)
        if len(leg) < rules.min_stops:
            faults.append(f"has {len(leg)} stops (rules.min_stops={rules.min_stops})")
        if len(leg) > (rules.max_stops or math.inf):
            faults.append(f"has {len(leg)} stops (rules.max_stops={rules.max_stops})")
        if minutes > (rules.max_minutes or math.inf) + 1e-9:
            faults.append(
                f"runs for {minutes:.1f} minutes (rules.max_minutes={rules.max_minutes:g})"
            )
    before = network.original.by_name[line.name].stops
    for end in {line.stops[0], line.stops[-1]} - {before[0], before[-1]}:
        if not network.stops[network.index[end]].terminal or (
            rules.terminals and end not in rules.terminals
        ):
            faults.append(f"ends at {end}, which is not an allowed terminal")
    return list(dict.fromkeys(faults))


def fewest_buses(evaluator: Evaluator, rules: Rules, line: Line) -> int:
    cycle = evaluator.network.cycle_time(line, evaluator.times, evaluator.dwell)
    return max(math.ceil(cycle / (rules.max_headway or math.inf) - 1e-9), 1)


def bus_faults(evaluator: Evaluator, rules: Rules, line: Line) -> list[str]:
    """The rules that the line's number of buses breaks."""
    faults = []
    if line.vehicles > (rules.max_buses or math.inf):
        faults.append(f"has {line.vehicles} buses (rules.max_buses={rules.max_buses})")
    if line.vehicles < (needed := fewest_buses(evaluator, rules, line)):
        faults.append(
            f"needs {needed} buses for rules.max_headway={rules.max_headway:g} and has {line.vehicles}"
        )
    return faults


def broken_rules(evaluator: Evaluator, settings: Settings, plan: Plan) -> list[str]:
    """Each rule that a line or the fleet breaks, as a sentence."""
    rules, closed = settings.rules, closed_links(evaluator.network, settings.rules)
    faults = [
        f"line {line.name} {fault}"
        for line in plan
        for fault in stop_faults(evaluator, rules, line, closed)
        + bus_faults(evaluator, rules, line)
    ]
    fleet = settings.fleet_for(evaluator.network.original)
    if plan.vehicles > fleet or (plan.vehicles < fleet and not rules.park):
        faults.append(f"the lines have {plan.vehicles} buses (fleet={fleet})")
    return faults


def check_rules(evaluator: Evaluator, settings: Settings) -> None:
    """Refuse rules that name what the network lacks, or that no plan could keep."""
    network, rules = evaluator.network, settings.rules
    lines, closed = network.original.by_name, closed_links(network, rules)
    for option, names, known in (
        ("locked", rules.locked, lines),
        ("terminals", rules.terminals, network.index),
    ):
        unknown = [name for name in names if name not in known]
        require(not unknown, f"rules.{option}: {some(unknown)} is not in the network")
    require(
        rules.min_stops <= len(network.stops),
        f"rules.min_stops is more than the {len(network.stops)} stops there are",
    )
    for line in network.original:
        faults = stop_faults(evaluator, rules, line, closed)
        if line.name in rules.locked and (faults := faults + bus_faults(evaluator, rules, line)):
            raise InputError(f"line {line.name} is locked, but it {faults[0]}")
        if faults and settings.search.name == "frequency_only" and not rules.suspend:
            raise InputError(
                f"search=frequency_only cannot reroute line {line.name}, which {faults[0]}"
            )
    if (
        closed.any()
        and not (
            linked := connected_pairs(network.links[~closed], len(network.stops), network.pairs)
        ).all()
    ):
        origin, destination = (network.stops[stop].id for stop in network.pairs[np.argmin(linked)])
        blocked = [
            fault
            for fault in broken_rules(evaluator, settings, network.original)
            if "closed link" in fault
        ]
        raise InputError(
            f"{some(blocked, 3)}, and cannot be rerouted: no open links lead from {origin} to {destination}"
        )
    fleet = settings.fleet_for(network.original)
    held = sum(lines[name].vehicles for name in set(rules.locked))
    free = len(lines) - len(set(rules.locked))
    require(
        fleet >= 1 and (rules.suspend or fleet >= len(lines)),
        f"fleet={fleet} is smaller than the number of lines, {len(lines)}",
    )
    require(
        fleet >= held + free * (not rules.suspend),
        f"fleet={fleet} is too small: the locked lines hold {held} buses, and there are {free} other lines",
    )
    most = held + free * (rules.max_buses or fleet)
    require(
        rules.park or most >= fleet,
        f"the lines can take only {most} of the {fleet} buses under rules.max_buses and rules.locked; "
        "rules.park=true lets the rest stand",
    )
    if rules.max_stops and not rules.locked:
        served = len(network.original.served)
        places = sum(2 if line.return_stops else 1 for line in network.original) * rules.max_stops
        require(
            places >= served,
            f"{len(lines)} lines of rules.max_stops={rules.max_stops} cannot serve all {served} stops",
        )
