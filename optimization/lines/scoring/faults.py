"""An operator's rules in words: which a line breaks, and which contradict each other."""

import math
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from lineshift.errors import InputError, require, some
from lineshift.transit.network.closures import closed_links as closed_links
from lineshift.transit.network.demand_table import connected_pairs
from lineshift.transit.network.plan import Line, Plan
from lineshift.transit.network.rules import Rules
from optimization.lines.scoring.evaluator import Evaluator
from optimization.settings import Settings


class Rule(StrEnum):
    """What a plan can break. Each value is the name of the option that sets the rule."""

    CLOSED = "closed"
    TERMINALS = "terminals"
    MIN_STOPS = "min_stops"
    MAX_STOPS = "max_stops"
    MAX_MINUTES = "max_minutes"
    MAX_BUSES = "max_buses"
    MAX_HEADWAY = "max_headway"
    FLEET = "fleet"


@dataclass(frozen=True)
class Fault:
    """One broken rule. `str` gives it as a sentence."""

    rule: Rule
    line: str | None  # the line's name; None if the fault is the whole plan's
    text: str  # the sentence without "line NAME", such as "has 9 stops (rules.max_stops=8)"

    def __str__(self) -> str:
        return self.text if self.line is None else f"line {self.line} {self.text}"


def stop_faults(evaluator: Evaluator, rules: Rules, line: Line, closed: np.ndarray) -> list[Fault]:
    """The rules that the line's stops break. Of the closed links, only the first is named."""
    network = evaluator.network
    faults: list[Fault] = []

    def add(rule: Rule, text: str) -> None:
        fault = Fault(rule, line.name, text)
        if fault not in faults:  # both legs may break a rule alike
            faults.append(fault)

    for tail, head in line.hops:
        if closed[network.link_index[tail, head]]:
            unchecked = rules.verified_only and (tail, head) in network.unverified_hops(line)
            add(
                Rule.CLOSED,
                f"drives the {'unverified' if unchecked else 'closed'} link {tail}|{head}",
            )
            break
    for leg in line.legs:
        minutes = network.running_time([leg], evaluator.times, evaluator.dwell)
        if len(leg) < rules.min_stops:
            add(Rule.MIN_STOPS, f"has {len(leg)} stops (rules.min_stops={rules.min_stops})")
        if len(leg) > (rules.max_stops or math.inf):
            add(Rule.MAX_STOPS, f"has {len(leg)} stops (rules.max_stops={rules.max_stops})")
        if minutes > (rules.max_minutes or math.inf) + 1e-9:
            limit = f"rules.max_minutes={rules.max_minutes:g}"
            add(Rule.MAX_MINUTES, f"runs for {minutes:.1f} minutes ({limit})")
    before = [leg[at] for leg in network.original.by_name[line.name].legs for at in (0, -1)]
    for end in (leg[at] for leg in line.legs for at in (0, -1)):
        listed = not rules.terminals or end in rules.terminals
        allowed = listed and network.stops[network.index[end]].terminal
        if not allowed and end not in before:
            add(Rule.TERMINALS, f"ends at {end}, which is not an allowed terminal")
    return faults


def fewest_buses(evaluator: Evaluator, rules: Rules, line: Line) -> float:
    """The buses that keep the line within `rules.max_headway` in both directions."""
    cycle = evaluator.cycle_time(line)
    return cycle / min(line.return_share, 1) / (rules.max_headway or math.inf) - 1e-9


def bus_faults(evaluator: Evaluator, rules: Rules, line: Line) -> list[Fault]:
    """The rules that the line's number of buses breaks."""
    faults = []
    if line.vehicles > (rules.max_buses or math.inf):
        text = f"has {line.vehicles} buses (rules.max_buses={rules.max_buses})"
        faults.append(Fault(Rule.MAX_BUSES, line.name, text))
    needed = fewest_buses(evaluator, rules, line)
    if line.vehicles < needed:
        limit = f"rules.max_headway={rules.max_headway:g}"
        unit = evaluator.network.original.bus_unit
        text = (
            f"needs {math.ceil(needed / unit) * unit:g} buses for {limit} and has {line.vehicles}"
        )
        faults.append(Fault(Rule.MAX_HEADWAY, line.name, text))
    return faults


def broken_rules(evaluator: Evaluator, settings: Settings, plan: Plan) -> list[Fault]:
    """Each rule that a line breaks, in the plan's order, and then the fleet if that is wrong."""
    rules, closed = settings.rules, closed_links(evaluator.network, settings.rules)
    faults = []
    for line in plan:
        faults += stop_faults(evaluator, rules, line, closed)
        faults += bus_faults(evaluator, rules, line)
    fleet = settings.fleet_for(evaluator.network.original)
    original = evaluator.network.original
    # Fractions move in tenths, so each suspended line may leave less than a tenth unaccounted for.
    leeway = (original.bus_unit % 1) * (1 + len(original) - len(plan))
    if plan.vehicles > fleet + leeway or (plan.vehicles < fleet - leeway and not rules.park):
        text = f"the lines have {plan.vehicles} buses (fleet={fleet})"
        faults.append(Fault(Rule.FLEET, None, text))
    return faults


def check_rules(evaluator: Evaluator, settings: Settings) -> None:
    """Refuse rules that name what the network lacks, or that no plan could keep."""
    network, rules = evaluator.network, settings.rules
    closed = closed_links(network, rules)
    for option, names, known in (
        ("locked", rules.locked, network.original.by_name),
        ("terminals", rules.terminals, network.index),
    ):
        unknown = [name for name in names if name not in known]
        require(not unknown, f"rules.{option}: {some(unknown)} is not in the network")
    require(
        rules.min_stops <= len(network.stops),
        f"rules.min_stops is more than the {len(network.stops)} stops there are",
    )
    _check_fixed_lines(evaluator, settings, closed)
    if closed.any():
        _check_detours(evaluator, settings, closed)
    _check_fleet(network.original, settings)
    if rules.max_stops and not rules.locked:
        served = len(network.original.served)
        places = sum(2 if line.return_stops else 1 for line in network.original) * rules.max_stops
        require(
            places >= served,
            f"{len(network.original)} lines of rules.max_stops={rules.max_stops} "
            f"cannot serve all {served} stops",
        )


def _check_fixed_lines(evaluator: Evaluator, settings: Settings, closed: np.ndarray) -> None:
    """A line that the search may not change must keep the rules as it is."""
    rules = settings.rules
    for line in evaluator.network.original:
        faults = stop_faults(evaluator, rules, line, closed)
        if line.name in rules.locked:
            faults += bus_faults(evaluator, rules, line)
            if faults:
                raise InputError(f"line {line.name} is locked, but it {faults[0].text}")
        if faults and settings.search.name == "frequency_only" and not rules.suspend:
            raise InputError(
                f"search=frequency_only cannot reroute line {line.name}, which {faults[0].text}"
            )


def _check_detours(evaluator: Evaluator, settings: Settings, closed: np.ndarray) -> None:
    """The open links must still connect every OD pair."""
    network = evaluator.network
    linked = connected_pairs(network.links[~closed], len(network.stops), network.pairs)
    if linked.all():
        return
    origin, destination = (network.stops[stop].id for stop in network.pairs[np.argmin(linked)])
    faults = broken_rules(evaluator, settings, network.original)
    blocked = [str(fault) for fault in faults if fault.rule is Rule.CLOSED]
    raise InputError(
        f"{some(blocked, 3)}, and cannot be rerouted: "
        f"no open links lead from {origin} to {destination}"
    )


def _check_fleet(original: Plan, settings: Settings) -> None:
    """There must be buses enough for the lines, and room on the lines for the buses."""
    rules, fleet = settings.rules, settings.fleet_for(original)
    locked = set(rules.locked)
    held = sum(original.by_name[name].vehicles for name in locked)
    free = len(original) - len(locked)
    require(
        fleet > 0
        and (rules.suspend or fleet >= min(original.bus_unit * len(original), original.vehicles)),
        f"fleet={fleet} is smaller than the number of lines, {len(original)}",
    )
    fewest = held if rules.suspend else min(held + free * original.bus_unit, original.vehicles)
    require(
        fleet >= fewest,
        f"fleet={fleet} is too small: the locked lines hold {held} buses, "
        f"and there are {free} other lines",
    )
    most = held + free * (rules.max_buses or fleet)
    require(
        rules.park or most >= fleet,
        f"the lines can take only {most} of the {fleet} buses under rules.max_buses and "
        "rules.locked; rules.park=true lets the rest stand",
    )
