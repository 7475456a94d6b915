"""The steps from today's timetable to a new one, each kept only if unseen riders gain by it."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from optimization.settings import DispatchSettings
from optimization.simulation.scanning import Scanners
from optimization.timetables.blocks import chained_anew
from optimization.timetables.departures import with_layover
from optimization.timetables.evidence import Evidence
from optimization.timetables.judging import Journeys, Judge
from optimization.timetables.layover import Readiness, readiness
from optimization.timetables.limits import Limits, settled
from optimization.timetables.periods import Period
from optimization.timetables.result import Step
from optimization.timetables.running_times import RunningTimes, learn_running_times
from optimization.timetables.schedule import Schedule
from optimization.timetables.settings import (
    BLOCKS,
    LAYOVER,
    RUNNING_TIMES,
    SHIFTS,
    TimetableSettings,
)
from optimization.timetables.shifts import Riders, with_shifts
from optimization.timetables.summary import STEP_NAMES

log = logging.getLogger(__name__)

_RIDER_CALLS = 8e9  # riders times the day's calls, which a judgement's time goes by
_RIDERS = 30_000, 100_000  # the fewest and the most


@dataclass(frozen=True, eq=False)
class Setting:
    """What all the timetables for one kind of day are made from and judged by."""

    today: Schedule
    evidence: Evidence
    periods: Sequence[Period]
    settings: TimetableSettings
    simulation: DispatchSettings
    scanners: Scanners
    rng: np.random.Generator

    @property
    def riders(self) -> int:
        """How many one judgement simulates."""
        by_size = np.clip(_RIDER_CALLS / len(self.today.trips.calls), *_RIDERS)
        return self.settings.riders or int(by_size)

    def judge(self, numbers: Sequence[int]) -> Judge:
        """New riders for these days."""
        days = self.evidence.days(self.today.trips, numbers)
        return Judge(self.today, days, self.periods, self.riders, self.scanners, self.rng)


class Scheduler:
    """Makes timetables from one base schedule, learning from some of the days only."""

    def __init__(self, setting: Setting, limits: Limits, learn: Sequence[int]) -> None:
        self._setting, self._settings, self.limits = setting, setting.settings, limits
        self._learn, self._days = learn, setting.evidence.days(limits.base.trips, learn)
        self.running_times = cache(self._running_times)
        self._ready, self._chained = cache(self._readiness), cache(self._blocks)
        self._made = cache(self._make)

    def made(self, steps: Collection[str], extra: int = 0) -> Schedule:
        """The timetable with these steps, and with `extra` buses beyond the settings'."""
        return self._made(frozenset(steps), self._settings.extra_buses + extra)

    def with_own_times(self, schedule: Schedule) -> Schedule:
        """Another scheduler's departures and blocks, with this one's running times."""
        most = self._settings.max_move + self._settings.max_shift
        return settled(self.running_times().on(schedule), self.limits, most)

    def _running_times(self) -> RunningTimes:
        records = self._setting.evidence.records(self.limits.base, self._learn)
        return learn_running_times(records, self._settings)

    def _timed(self, retimed: bool) -> Schedule:
        return self.running_times().on(self.limits.base) if retimed else self.limits.base

    def _readiness(self, retimed: bool) -> Readiness:
        percentile, least = (
            self._settings.layover_percentile,
            self._setting.simulation.block_layover,
        )
        return readiness(self._timed(retimed), self._days, percentile, least)

    def _blocks(self, retimed: bool, extra: int) -> Schedule:
        leeway = self._settings.max_move if extra < 0 else 0
        return chained_anew(self._timed(retimed), self._ready(retimed), self.limits, extra, leeway)

    def _make(self, steps: frozenset[str], extra: int) -> Schedule:
        setting, settings, retimed = self._setting, self._settings, RUNNING_TIMES in steps
        if SHIFTS in steps:
            schedule, ready = self._made(steps - {SHIFTS}, extra), self._ready(retimed)
            riders = Riders(setting.riders, setting.periods, self._days)
            most, scanners = settings.max_shift, setting.scanners
            return with_shifts(schedule, ready, self.limits, most, riders, scanners, setting.rng)
        schedule = self._chained(retimed, extra) if BLOCKS in steps else self._timed(retimed)
        if LAYOVER in steps:
            schedule = with_layover(schedule, self._ready(retimed), self.limits, settings.max_move)
        return settled(schedule, self.limits, settings.max_move)


class Choice(NamedTuple):
    """The steps' verdicts, and each split's scheduler. The first's judge decided."""

    steps: list[Step]
    schedulers: list[Scheduler]
    journeys: Journeys

    @property
    def kept(self) -> set[str]:
        """The names of the steps that are taken."""
        return {step.name for step in self.steps if step.kept}


class Chooser:
    """Tries the steps in turn, on riders and days that they did not learn from."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._splits = setting, setting.evidence.splits
        self._judge = cache(lambda split: setting.judge(self._splits[split].judge))
        self.journeys = cache(self._journeys)

    def _journeys(self, schedule: Schedule, split: int = 0) -> Journeys:
        if same_timetable(schedule, self._setting.today):
            return self._judge(split).today
        days = self._setting.evidence.days(schedule.trips, self._splits[split].judge)
        return self._judge(split).journeys(schedule, days)

    def choose(self, limits: Limits, names: Sequence[str]) -> Choice:
        """Running times that fail alone get a second chance, once the blocks have room for them."""
        schedulers = [Scheduler(self._setting, limits, split.learn) for split in self._splits]
        verdicts, kept = dict[str, Step](), set[str]()
        for name in names:
            tried = [name]
            if name == LAYOVER and RUNNING_TIMES in names:
                tried.append(RUNNING_TIMES)
            for step in tried:
                if step == name or (kept and step not in kept):
                    log.info("Trying: %s", STEP_NAMES[step].lower())
                    on = schedulers if step == RUNNING_TIMES and not kept else schedulers[:1]
                    without, with_it = (self._judged(on, each) for each in (kept, kept | {step}))
                    verdicts[step] = self.verdict(step, without, with_it)
                    kept |= {step} if verdicts[step].kept else set()
        return Choice(list(verdicts.values()), schedulers, self._judged(schedulers[:1], kept))

    def _judged(self, schedulers: list[Scheduler], steps: set[str]) -> Journeys:
        made = [scheduler.made(steps) for scheduler in schedulers]
        return Journeys.joined([self.journeys(each, split) for split, each in enumerate(made)])

    def verdict(self, name: str, without: Journeys, with_it: Journeys) -> Step:
        """A step must save `min_gain`, and more than its standard error."""
        settings, informed = self._setting.settings, self._setting.simulation.informed
        gain, error = with_it._replace(before=without.after).gain(informed)
        gains = gain > max(100 * settings.min_gain, error)
        forced = name in settings.force or (name == BLOCKS and settings.extra_buses != 0)
        effect = f"{'saves' if gain >= 0 else 'adds'} {abs(gain):.2f}% ± {error:.2f} of rider time"
        if gains:
            reason = f"kept; it {effect}"
        elif np.array_equal(without.after, with_it.after):
            reason = "left out; it changes no journey"
        else:
            reason = f"left out, as it shows no sure gain; it {effect}"
        if forced and not gains:
            reason = f"kept as asked, though it shows no sure gain; it {effect}"
        saved = (with_it.gain(share).saved for share in (informed, 1, 0))
        return Step(name, gains or forced, reason, gain, error, *saved)


def same_timetable(one: Schedule, other: Schedule) -> bool:
    """Whether two schedules have the same trips, times and blocks."""
    return (
        one.trips is other.trips
        and np.array_equal(one.departures, other.departures)
        and sorted(one.blocks.values()) == sorted(other.blocks.values())
    )
