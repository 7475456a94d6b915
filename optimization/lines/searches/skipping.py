"""The paper's stop-skipping baseline. Unlike every other search, it may leave stops unserved."""

from dataclasses import replace

from lineshift.transit.network.plan import Line, Plan
from optimization.lines.scoring.faults import bus_faults, stop_faults
from optimization.lines.searches.problem import Problem
from optimization.lines.searches.state import SearchRun


def stop_skipping(run: SearchRun) -> Plan:
    """The first plan, less the stops that its lines can pass by to avoid slow links."""
    problem = run.problem
    run.evaluations += 1
    return Plan(tuple(_skipped(problem, line) for line in problem.decode(run.start)))


def _skipped(problem: Problem, line: Line) -> Line:
    """The line without each stop beside a slow link that a quicker direct link passes by."""
    network, evaluator, settings = problem.network, problem.evaluator, problem.settings
    if line.name in settings.rules.locked:
        return line
    degraded = evaluator.times > (1 + settings.search.threshold) * network.nominal
    for field in ("stops", "return_stops"):
        at = 1
        while at < len(stops := getattr(line, field) or ()) - 1:
            way_back = None if line.return_stops is None else ()
            passed = network.line_links(Line(line.name, 1, stops[at - 1 : at + 2], way_back))
            rest = stops[:at] + stops[at + 1 :]
            shorter = (
                replace(line, stops=rest) if field == "stops" else replace(line, return_stops=rest)
            )
            if degraded[passed].any() and _improves(problem, line, shorter):
                line = shorter
            else:
                at += 1
    return line


def _improves(problem: Problem, line: Line, shorter: Line) -> bool:
    """Whether the shorter line can be driven, keeps the rules and has a shorter cycle."""
    evaluator, rules = problem.evaluator, problem.settings.rules
    if not all(hop in problem.network.link_index for hop in shorter.hops):
        return False
    before, after = evaluator.cycle_times(Plan((line, shorter)))
    faults = stop_faults(evaluator, rules, shorter, problem.model.roads.closed)
    faults += bus_faults(evaluator, rules, shorter)
    return after < before and not faults
