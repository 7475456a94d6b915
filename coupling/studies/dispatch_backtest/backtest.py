"""Three dispatches for each test hour, each planned on other link times."""

import logging
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from coupling.decisions.budgets import for_slot, slot_seed
from coupling.decisions.slot_dispatch import SlotTrips, feed_digest
from coupling.decisions.trigger import deviation
from coupling.studies.dispatch_backtest.findings import (
    FLATTERED,
    FORECAST,
    FORESIGHT,
    USUAL,
    WEIGHTS,
    timetable_findings,
)
from coupling.studies.dispatch_backtest.job import DispatchJob, Scoring
from coupling.studies.dispatch_backtest.slots import PlayedSlot
from coupling.studies.findings import Findings
from coupling.studies.runner import Runner
from coupling.studies.settings import StudySettings
from coupling.traffic.errors import Errors
from coupling.traffic.hours import SLOT_ROW
from lineshift.errors import require
from lineshift.transit.network.network import Network
from lineshift.transit.schedule.slot import timetable_key
from optimization import Budget, Settings

log = logging.getLogger(__name__)


def backtest_timetable(
    settings: StudySettings,
    runner: Runner,
    network: Network,
    slots: Sequence[PlayedSlot],
    notes: Sequence[str],
) -> Findings:
    """Dispatch in every slot, and apply Rule 1 afterwards, so that the runs serve any tolerance."""
    trips = {each.slot: SlotTrips(network, each.slot, settings.settings) for each in slots}
    slots = [each for each in slots if _has_service(trips[each.slot])]
    require(
        slots,
        f"study.hours={list(settings.study.hours)}: no test day has readings, trips and riders at "
        "these hours; choose others",
    )
    starts = _starts([trips[each.slot] for each in slots])
    budget = settings.budget
    if budget == Budget():
        budget = Budget(evaluations=settings.study.dispatch_evaluations)
    jobs = [
        job
        for seed in settings.seed_list
        for job in _jobs(network, slots, starts, replace(settings.ours(seed), budget=budget))
    ]
    runs = runner.run(jobs)
    played = runs[runs["policy"] != FLATTERED].groupby(["seed", "slot"]).size()
    require(
        played.max() == len((USUAL, FORECAST, FORESIGHT)),
        f"no hour has a run of every policy; results.csv in {settings.out} says why they failed",
    )
    borrowed = dict.fromkeys(note for each in slots for note in trips[each.slot].notes)
    notes = [*notes, *borrowed, *network.slot_notes]
    if (least := settings.dispatch.min_gain) is not None:
        notes.insert(0, f"Each change must save {100 * least:g}% (dispatch.min_gain).")
    return timetable_findings(runs, settings.study, notes)


def _has_service(trips: SlotTrips) -> bool:
    if trips.network.at_hour(trips.start.hour).has_riders and trips.usual.trips:
        return True
    log.warning("%s is left out: it has no trips, or no riders", trips.slot)
    return False


def _starts(slots: Sequence[SlotTrips]) -> dict[pd.Timestamp, pd.Timestamp]:
    """Where in the timetable each slot is played: at the first that has the very same trips."""
    first: dict[Hashable, pd.Timestamp] = {}
    return {
        each.slot: first.setdefault(timetable_key(each.operations, each.start), each.start)
        for each in slots
    }


def _jobs(
    network: Network,
    slots: Sequence[PlayedSlot],
    starts: dict[pd.Timestamp, pd.Timestamp],
    settings: Settings,
) -> Iterator[DispatchJob]:
    """One seed's jobs. Days with the same timetable and usual times share that dispatch."""
    sharing: dict[tuple[pd.Timestamp, bytes], list[PlayedSlot]] = {}
    for each in slots:
        sharing.setdefault((starts[each.slot], each.usual.tobytes()), []).append(each)
    feed = feed_digest(network)
    for (start, _), alike in sharing.items():
        yield from _jobs_at(network, feed, start, alike, settings)


def _jobs_at(
    network: Network,
    feed: str,
    start: pd.Timestamp,
    slots: Sequence[PlayedSlot],
    settings: Settings,
) -> Iterator[DispatchJob]:
    """The policies get the same riders and the same luck, so that only their times differ."""
    searching, of_hour = for_slot(settings, start), network.at_hour(start.hour)

    def scoring(policy: str, each: PlayedSlot, times: np.ndarray) -> Scoring:
        cells = {
            "policy": policy,
            "slot": each.slot.isoformat(),
            "day": each.slot.date().isoformat(),
            "hour": each.slot.hour,
        }
        for weight in WEIGHTS:
            forecast = each.forecast[SLOT_ROW]
            cells[f"deviation_{weight}"] = deviation(of_hour, forecast, weight, each.normal)
        # Without the 1, a slot on its own date would get the riders that approved its dispatch.
        return Scoring(cells, times, slot_seed(settings, each.slot) + 1)

    def job(times: np.ndarray, errors: Errors | None, *scorings: Scoring) -> DispatchJob:
        key = {"seed": settings.seed} | {
            name: scorings[0].cells[name] for name in ("policy", "slot")
        }
        return DispatchJob(key, network, feed, start, times, errors, searching, scorings)

    yield job(slots[0].usual, slots[0].errors, *(scoring(USUAL, s, s.seen) for s in slots))
    for each in slots:
        yield job(each.forecast, each.errors, scoring(FORECAST, each, each.seen))
        fair = scoring(FORESIGHT, each, each.seen)
        if each.foresight is None:
            yield job(each.seen, None, fair)
        else:
            yield job(each.foresight, None, fair, scoring(FLATTERED, each, each.foresight))
