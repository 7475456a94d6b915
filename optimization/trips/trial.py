"""Orders on a fixed sample of days and riders, on which any change to them can be scored."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lineshift.transit.schedule.arrays import HOUR
from lineshift.transit.schedule.slot import Orders
from optimization.simulation.kernels.layout import (
    INFORMED,
    MOST_LEGS,
    MOST_RIDES,
    MUCH_LATER,
    UNAWARE,
    Blocks,
    Crowd,
    Rides,
    Traffic,
)
from optimization.simulation.kernels.riding import estimate_journeys, play_journeys
from optimization.simulation.riders import room_for_rides
from optimization.simulation.scanning import Scanners
from optimization.simulation.slot_blocks import SlotBlocks
from optimization.trips.candidates import grouped, overlay_for, present_on, some_of
from optimization.trips.kernels.layout import WATCH, Candidates, Present, Watches
from optimization.trips.kernels.touching import list_watches, score_candidates

_TASKS_A_THREAD = 4
_SUMS = 4  # for each group: seconds saved, and riders much later, earlier and later


class Effects(NamedTuple):
    """What changes do on each day, as arrays [..., day].

    Time is in percent of the time of the slot's riders if nothing is done, and riders in percent
    of their number.

    Attributes:
        saved: By all riders.
        informed: What would be saved if all were informed.
        unaware: What would be saved if none were.
        much_later: The rise in those who arrive 15 minutes or more later than usual.
        earlier: Those who arrive a minute or more earlier.
        later: Those who arrive a minute or more later.
    """

    saved: np.ndarray
    informed: np.ndarray
    unaware: np.ndarray
    much_later: np.ndarray
    earlier: np.ndarray
    later: np.ndarray

    def plus(self, other: "Effects") -> "Effects":
        """Both together."""
        return Effects(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))

    def of(self, number: int | np.ndarray) -> "Effects":
        """Those of one candidate, or of some."""
        return Effects(*(array[number] for array in self))


class _Day(NamedTuple):
    """One day under some orders. `rides` is by the place of a journey among those played."""

    present: Present
    watches: Watches
    rides: Rides


class Trial:
    """The orders so far on a sample of days, each with its crowd of riders.

    Every comparison uses the same days and riders. The orders begin as the `forced` ones, against
    which all is measured. A group of riders that has no share is not played. Unless it
    `is_exact`, journeys are only estimated, which is several times as quick.

    Attributes:
        total: What the orders so far do.
    """

    def __init__(
        self,
        blocks: SlotBlocks,
        forced: Orders,
        days: Sequence[Traffic],
        crowds: Sequence[Crowd],
        informed: float,
        scanners: Scanners,
        is_exact: bool = True,
    ) -> None:
        self._is_exact = is_exact
        self._blocks, self._forced, self._scanners = blocks, forced, scanners
        self._traffic, self._shares = days, np.array([informed, 1 - informed])
        self._crowds = [crowds[day % len(crowds)] for day in range(len(days))]
        self._journeys = [
            np.flatnonzero(np.tile(self._shares > 0, len(crowd.riders))).astype(np.int32)
            for crowd in self._crowds
        ]
        laid = blocks.blocks(forced)
        self._days = scanners.spread(lambda day: self._play(day, laid, None), range(len(days)))
        self._usual_rides = [day.rides for day in self._days]
        riders, *self._own_seconds = np.mean(
            [self._in_slot(day) for day in range(len(days))], axis=0
        )
        seconds, weight = self._shares @ self._own_seconds, crowds[0].weight
        self._a_rider, self._a_second = (100 / n if n else 0.0 for n in (riders, seconds))
        self.rider_hours = float(weight * seconds / HOUR)
        self.total = self._effects(np.zeros((len(days), _SUMS, 2)))

    @property
    def days(self) -> int:
        """How many it has."""
        return len(self._days)

    def estimating(self, days: int) -> "Trial":
        """A trial that estimates, on the first so many of its days and crowds."""
        sample = self._traffic[:days], self._crowds[:days], float(self._shares[INFORMED])
        return Trial(self._blocks, self._forced, *sample, self._scanners, is_exact=False)

    def of_own_time(self, informed: float, unaware: float) -> list[float | None]:
        """Each group's saving in percent of its own time. None for one that is not played."""
        return [
            float(100 * saved / self._a_second / own) if own else None
            for saved, own in zip((informed, unaware), self._own_seconds, strict=True)
        ]

    def loads(self) -> np.ndarray:
        """For each bus, the sampled journeys that ride its trips of the slot."""
        spans = self._days[0].present.slot_spans
        return np.diff(np.sum([day.watches.on_trip.first[spans] for day in self._days], 0))[:, 0]

    def adopt(self, orders: Orders) -> None:
        """Play every rider again, under these orders beside the forced ones."""
        laid = self._blocks.blocks(self._forced | orders)

        def play(day: int) -> np.ndarray:
            usual = self._days[day].watches.usual_arrivals
            self._days[day] = played = self._play(day, laid, (usual, self._usual_rides[day]))
            saved = (usual - played.watches.arrivals).reshape(-1, 2)
            return np.sum([saved, saved <= -MUCH_LATER, saved >= 60, saved <= -60], axis=1)

        self.total = self._effects(np.array(self._scanners.spread(play, range(self.days))))

    def score(self, candidates: Candidates, days: Sequence[int] | None = None) -> Effects:
        """What each candidate would add to the orders so far, on these days or else on all."""
        days, count = range(self.days) if days is None else days, len(candidates.buses)
        parts = -(-_TASKS_A_THREAD * self._scanners.threads // len(days))
        numbers = [each for each in np.array_split(np.arange(count), parts) if len(each)]
        parted = [(some, some_of(candidates, some)) for some in numbers]
        sums, calls = np.zeros((count, len(days), _SUMS, 2)), self._blocks.calls

        def score(task: tuple[int, np.ndarray, Candidates]) -> None:
            place, some, these = task
            sums[some, place] = self._score_on(days[place], these, calls)

        self._scanners.spread(score, [(at, *part) for at in range(len(days)) for part in parted])
        return self._effects(sums)

    def _score_on(self, day: int, candidates: Candidates, calls: np.ndarray) -> np.ndarray:
        (present, watches, _), walks = self._days[day], self._scanners.walks
        present = present._replace(blocks=present.blocks._replace(calls=calls))
        overlay, journeys = overlay_for(present, candidates), len(watches.arrivals)
        scratch = (
            np.zeros(journeys // 64 + 1, np.int64),
            np.zeros(walks.nowhere + 1, np.int64),
            np.empty(journeys, np.int32),
            np.empty(journeys, np.int32),
        )
        space, sums = (
            self._scanners.space(len(overlay.dropped)),
            np.zeros((len(candidates.buses), _SUMS, 2)),
        )
        crowd, no_rides = self._crowds[day], room_for_rides(0)
        score_candidates(
            present,
            walks,
            crowd,
            watches,
            candidates,
            overlay,
            space,
            no_rides,
            self._is_exact,
            scratch,
            sums,
        )
        return sums

    def _play(self, day: int, laid: Blocks, usual: tuple[np.ndarray, Rides] | None) -> _Day:
        """Drive the blocks, play the crowd, and index the journeys."""
        present = present_on(self._blocks, laid, self._traffic[day])
        crowd, journeys, walks = self._crowds[day], self._journeys[day], self._scanners.walks
        found, rides = np.empty_like(journeys), room_for_rides(len(journeys))
        space = self._scanners.space(len(laid.trips))
        play = play_journeys if self._is_exact else estimate_journeys
        play(present.service, walks, crowd, journeys, space, found, rides)
        arrivals = crowd.riders["start"].repeat(2)
        arrivals[journeys] = found
        usual_arrivals, usual_rides = usual or (arrivals, rides)
        listed = np.empty(len(journeys) * (2 * MOST_RIDES + MOST_LEGS), WATCH)
        listed = listed[
            : list_watches(crowd, journeys, found, rides, usual_rides, self._is_exact, listed)
        ]
        at_stop = grouped(listed["board"], listed, walks.nowhere)
        on_trip = grouped(listed["trip"], listed["journey"], len(laid.trips))
        return _Day(present, Watches(arrivals, usual_arrivals, at_stop, on_trip), rides)

    def _in_slot(self, day: int) -> list[int]:
        """The sampled riders who set out in the slot, and their seconds in each group."""
        starts = self._crowds[day].riders["start"]
        first, end = starts.searchsorted([0, HOUR])
        seconds = self._days[day].watches.arrivals.reshape(-1, 2) - starts[:, None]
        return [end - first, *seconds[first:end].sum(axis=0)]

    def _effects(self, sums: np.ndarray) -> Effects:
        """From [..., day, sum, group]."""
        saved, *riders = np.moveaxis(sums, -2, 0)
        saved = self._a_second * saved
        counted = (self._a_rider * each @ self._shares for each in riders)
        return Effects(saved @ self._shares, saved[..., INFORMED], saved[..., UNAWARE], *counted)
