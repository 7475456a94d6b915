"""Running times from timepoint to timepoint, in a few bands of the day."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from optimization.timetables.bands import band_edges
from optimization.timetables.records import PatternRecords, Records, scheduled_seconds
from optimization.timetables.schedule import Schedule, Trips
from optimization.timetables.settings import TimetableSettings


@dataclass(frozen=True)
class Tuning:
    """How running times are estimated. Chosen on three days of Boston, by leaving one out.

    Attributes:
        neighbours: A trip learns mostly from this many records, the nearest in the day.
        reach: The least and the most seconds over which a record's weight falls to 1/e.
        old_weight: Today's time counts as this much of a record.
        old_lateness: Seconds by which that record is late.
        outlier: A record counts less once it is this many spreads from the centre.
        usual_spread: Seconds. The spread where records are few.
        spread_records: The number of records that this counts as.
        margin: Seconds by which a published time is before the centre, unless early buses wait.
        margin_spreads: And so many spreads more, for each doubling of `early_weight`.
        least_share: A hop is published with this share of its usual time, at least.
        band_cost: A further band must lower the squared error by this, summed over the trips.
        band_seconds: That error's unit is the spread, widened by this much.
    """

    neighbours: int = 24
    reach: tuple[float, float] = (300, 7200)
    old_weight: float = 0.5
    old_lateness: float = 60
    outlier: float = 0.7
    usual_spread: float = 120
    spread_records: float = 3
    margin: float = 70
    margin_spreads: float = 0.5
    least_share: float = 0.5
    band_cost: float = 0.2
    band_seconds: float = 90


class Band(NamedTuple):
    """Trips of one pattern in a row, which share their running times."""

    trips: np.ndarray
    records: int


class RunningTimes(NamedTuple):
    """New times for the calls of some trips, which still leave when they did.

    A trip that is in no band had too few records, and keeps its times.
    """

    arrivals: np.ndarray
    departures: np.ndarray
    bands: list[Band]

    def on(self, schedule: Schedule) -> Schedule:
        """The schedule's departures and blocks with these running times."""
        retimed = replace(schedule, arrivals=self.arrivals, departures=self.departures)
        return retimed.shifted(schedule.starts - schedule.trips.starts)


def nearness(starts: np.ndarray, due: np.ndarray, tuning: Tuning) -> np.ndarray:
    """The weight of each record for each start. It reaches further where records are few."""
    apart = abs(starts[:, None] - due).astype(np.float32)
    rank = min(tuning.neighbours, len(due)) - 1
    reach = np.partition(apart, rank, axis=1)[:, rank].clip(*tuning.reach)
    return np.exp(-apart / reach[:, None])


def learn_running_times(
    records: Records, settings: TimetableSettings, tuning: Tuning | None = None
) -> RunningTimes:
    """Times at which few buses are early and most are on time, wherever the records suffice."""
    trips, tuning = records.trips, tuning or Tuning()
    old = Schedule.unchanged(trips, {})
    arrivals, departures, bands = old.arrivals.copy(), old.departures.copy(), []
    for pattern, seen in records.patterns.items():
        numbers = trips.patterns[pattern]
        starts, timepoints = trips.starts[numbers], trips.each[numbers[0]].timepoints
        seen = seen.rows(np.isfinite(seen.seconds[:, timepoints][:, 1:]).any(axis=1))
        near = (abs(starts[:, None] - seen.due) <= tuning.reach[1]).sum(axis=1)
        on_demand = np.array([trips.each[number].source.on_demand for number in numbers])
        known = np.flatnonzero((near >= settings.min_records) & ~on_demand)
        if not len(known):
            continue
        scheduled = scheduled_seconds(trips, old.departures, pattern)[:, timepoints]
        seen = seen._replace(seconds=seen.seconds[:, timepoints], waits=seen.waits[timepoints])
        targets, spread = _targets(starts, scheduled, seen, settings.early_weight, tuning)
        weights = 1 / (spread**2 + tuning.band_seconds**2) / len(spread)
        edges = band_edges(targets[known], weights, tuning.band_cost, settings.max_bands)
        unit = 10 if (scheduled % 60).any() else 60  # the feed's own precision
        for band in np.split(known, edges):
            seconds = unit * np.round(targets[band].mean(axis=0) / unit)
            places = trips.calls_of(numbers[band])
            arrivals[places], departures[places] = _call_times(trips, numbers[band], seconds)
            bands.append(Band(numbers[band], int(np.isin(seen.nearest, band).sum())))
    return RunningTimes(arrivals, departures, bands)


def _targets(
    starts: np.ndarray,
    scheduled: np.ndarray,
    seen: PatternRecords,
    early_weight: float,
    tuning: Tuning,
) -> tuple[np.ndarray, np.ndarray]:
    """The best seconds from each start to each timepoint, and each timepoint's spread.

    The centre is a mean of the nearby records in which outliers count little (Huber's).
    """
    weights, known = nearness(starts, seen.due, tuning), np.isfinite(seen.seconds)
    seconds, old = np.nan_to_num(seen.seconds), scheduled + tuning.old_lateness
    trust, spread = known.astype(np.float64), np.full(known.shape[1], np.inf)
    for _ in range(5):
        centre = (weights @ (trust * seconds) + tuning.old_weight * old) / (
            weights @ trust + tuning.old_weight
        )
        errors = np.maximum(abs(seconds - centre[seen.nearest]), 1)
        capped = 1.25 * np.minimum(errors, 2 * spread) * known  # 1.25: as a standard deviation
        spread = (capped.sum(axis=0) + tuning.spread_records * tuning.usual_spread) / (
            known.sum(axis=0) + tuning.spread_records
        )
        trust = known * np.minimum(1, tuning.outlier * spread / errors)
    local = (weights @ capped + tuning.spread_records * spread) / (
        weights @ known + tuning.spread_records
    )
    margin = tuning.margin + tuning.margin_spreads * np.log2(early_weight) * local
    targets = centre - margin * ~seen.waits  # where buses wait for their time, none is early
    running = np.maximum.accumulate(centre - centre[:, :1], axis=1)
    targets[:, -1] = running[:, -1]  # nobody misses a bus that is early at its last stop
    targets = np.where(known.any(axis=0), targets, _between(targets, scheduled, known.any(axis=0)))
    targets[:, 0], least = 0, tuning.least_share * running
    return np.maximum.accumulate(targets - least, axis=1) + least, spread


def _between(targets: np.ndarray, scheduled: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """For timepoints that no record has: today's time, moved as those round it are."""
    places = np.union1d([0], np.flatnonzero(seen))
    changes = targets - scheduled
    changes[:, 0] = 0
    return scheduled + [
        np.interp(old, old[places], change[places])
        for old, change in zip(scheduled, changes, strict=True)
    ]


def _call_times(
    trips: Trips, band: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals and departures of trips that leave their timepoints after so many seconds.

    Scheduled stands stay, and the calls between timepoints keep their share of the time.
    """
    calls, timepoints = trips.calls[trips.calls_of(band)], trips.each[band[0]].timepoints
    old, marks = calls["published"].astype(np.float64), np.flatnonzero(timepoints)
    behind = np.minimum(timepoints.cumsum() - 1, len(marks) - 2)
    before, after = old[:, marks[behind]], old[:, marks[behind + 1]]
    share = np.where(timepoints, 0, (old - before) / np.maximum(after - before, 1))
    share[:, -1] = 1
    departures = np.round(old[:, :1] + seconds[behind] + share * np.diff(seconds)[behind])
    arrivals = departures - calls["dwell"]
    arrivals[:, 1:] = np.maximum(arrivals[:, 1:], departures[:, :-1])
    return arrivals, departures
