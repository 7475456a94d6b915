"""The timetable of one kind of day, from its steps to its figures."""

import datetime
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from optimization.timetables.blocks import chained_anew, new_turns
from optimization.timetables.departures import with_layover
from optimization.timetables.evidence import RecordedDays
from optimization.timetables.figures import DayPlan, by_period, by_route, fleet_options, scored
from optimization.timetables.layover import Readiness
from optimization.timetables.limits import Limits, settled
from optimization.timetables.result import DayResult
from optimization.timetables.schedule import Schedule
from optimization.timetables.settings import BLOCKS, LINES, RUNNING_TIMES, STEPS
from optimization.timetables.steps import Choice, Chooser, Scheduler, Setting, same_timetable


class Task(NamedTuple):
    """What is asked for one kind of day.

    Attributes:
        kinds: The kinds of day on which the timetable holds.
        date: The day whose trips are planned.
        dates: All on which it holds.
        lines: Today's schedule with a new line plan, if there is one.
        has_traffic: Whether records or link times tell how the buses really run.
        seated: The pairs of trips on which riders stay seated.
        route_names: By id.
    """

    kinds: tuple[str, ...]
    date: datetime.date
    dates: frozenset[datetime.date]
    lines: Schedule | None
    has_traffic: bool
    seated: Collection[tuple[str, str]]
    route_names: Mapping[str, str]


def plan_one_day(setting: Setting, task: Task) -> tuple[DayPlan, DayResult]:
    """Choose the steps on held-out days, and then learn the running times from all days."""
    chooser, evidence = Chooser(setting), setting.evidence
    skipped = {LINES, *setting.settings.skip, *([] if task.has_traffic else [RUNNING_TIMES])}
    names = [name for name in STEPS if name not in skipped]
    if task.lines is None:
        choice = chooser.choose(Limits.of(setting.today, False, task.seated), names)
    else:
        choice = _choose_with_lines(setting, task, task.lines, chooser, names)
    first = choice.schedulers[0]
    base, new, bands = first.limits.base, first.made(choice.kept - {LINES}), []
    versions = [new] * len(evidence.splits)
    if RUNNING_TIMES in choice.kept:
        versions[1:] = [other.with_own_times(new) for other in choice.schedulers[1:]]
        if evidence.learning != evidence.splits[0].learn:
            first = Scheduler(setting, first.limits, evidence.learning)
            new = first.with_own_times(new)
        bands = first.running_times().bands
    trials = [(each, split.judge) for each, split in zip(versions, evidence.splits, strict=True)]
    seen = evidence.records(base, evidence.learning)
    plan = DayPlan(task.dates, setting.today, base, new, bands, seen)
    result = _result(setting, task, plan, [(new, evidence.test)] if evidence.test else trials)
    has_fleet = BLOCKS in names and task.has_traffic
    fleet = fleet_options(setting, chooser, choice, task.route_names) if has_fleet else []
    return plan, replace(result, steps=tuple(choice.steps), fleet=tuple(fleet))


def _choose_with_lines(
    setting: Setting, task: Task, lines: Schedule, chooser: Chooser, names: list[str]
) -> Choice:
    """A plan that loses as it is first written may still gain once its trips are in step."""
    only_new = not task.has_traffic and any(trip.is_new for trip in lines.trips.each)
    fitted = _within_fleet(setting, Limits.of(lines, only_new, task.seated))
    choice = chooser.choose(Limits.of(fitted, only_new, task.seated), names)
    today = chooser.journeys(setting.today, 0)
    alone = chooser.verdict(LINES, today, chooser.journeys(fitted, 0))
    in_all = chooser.verdict(LINES, today, choice.journeys)
    if in_all.kept and not alone.kept:
        reason = f"kept; it saves {in_all.gain:.2f}% with the steps below, {alone.gain:.2f}% alone"
        alone = replace(alone, kept=True, reason=reason)
    if not alone.kept:
        alone = replace(alone, reason=f"{alone.reason}. timetable.force=[lines] writes it anyway")
        others = names if task.has_traffic else []
        choice = chooser.choose(Limits.of(setting.today, False, task.seated), others)
    return choice._replace(steps=[alone, *choice.steps])


def _within_fleet(setting: Setting, limits: Limits) -> Schedule:
    """A line plan's trips on today's buses, or else on as few more as will do."""
    lines, most = limits.base, setting.settings.max_move
    if not any(trip.is_new for trip in lines.trips.each):
        return lines
    running = lines.ends - lines.starts
    ready = Readiness(running + [[0], [60 * setting.simulation.block_layover]], (4.0, 0.5))
    limits, tries = replace(limits, free_ends=True), []
    extra = len(setting.today.blocks) - len(lines.blocks)
    for leeway in (most, most // 2, 0):
        chained = chained_anew(lines, ready, limits, extra, leeway)
        tries.append(settled(with_layover(chained, ready, limits, most), limits, most))
        if len(tries[-1].blocks) <= len(setting.today.blocks):
            break
    return min(tries, key=lambda each: len(each.blocks)).as_base()


def _result(
    setting: Setting, task: Task, plan: DayPlan, trials: Sequence[tuple[Schedule, Sequence[int]]]
) -> DayResult:
    """The figures come from riders who decided nothing."""
    evidence, today, informed = setting.evidence, setting.today, setting.simulation.informed
    (version, days), judge = trials[0], setting.judge(trials[0][1])
    journeys = judge.today
    if not same_timetable(version, today):
        journeys = judge.journeys(version, evidence.days(version.trips, days))
    before = scored(today, evidence, [(today, each) for _, each in trials])
    after = scored(plan.new, evidence, trials)
    odd = evidence.odd if isinstance(evidence, RecordedDays) else None

    def dates(numbers: Collection[int]) -> tuple[str, ...]:
        recorded = [] if odd is None else sorted(numbers)
        return tuple(datetime.date.fromordinal(number).isoformat() for number in recorded)

    return DayResult(
        kinds=task.kinds,
        date=task.date.isoformat(),
        simulated=odd is None,
        learnt_from=dates(evidence.learning),
        judged_on=dates([day for _, each in trials for day in each]),
        odd_days={dates([day])[0]: reason for day, reason in (odd or {}).items()},
        steps=(),
        before=before.operation(),
        after=after.operation(),
        deadhead_hours=(today.deadhead_hours(), plan.new.deadhead_hours()),
        new_turns=new_turns(plan.new, today),
        riders=journeys.figures(informed, len(days)),
        periods=by_period(journeys, informed, len(days)),
        fleet=(),
        routes=tuple(by_route(plan, before, after, journeys, informed, task.route_names)),
    )
