"""One slot of a network with a timetable: the blocks that it starts from, and its dispatch."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.budgets import slot_seed
from coupling.decisions.decision import Decision
from coupling.decisions.dispatch_summary import DispatchSummary, as_metrics
from coupling.traffic.errors import Day, Errors, possible_days
from lineshift.files.storage import existing
from lineshift.transit.avl.timetable import in_timetable, operations_of
from lineshift.transit.gtfs.provenance import FEED_FILE
from lineshift.transit.network.network import Network
from lineshift.transit.network.plan import Plan
from lineshift.transit.network.timed_times import TimedLinkTimes
from lineshift.transit.schedule.closures import Closure
from lineshift.transit.schedule.dispatch import NO_CHANGE, Dispatch
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.sightings import Sightings
from optimization import Budget, Settings, accept_changes, dispatch_buses, rehearse_dispatch
from optimization.trips.dispatching import forced_dispatch

# A slot's trips have ended by then, even the long ones, before the next simulation's riders set
# out.
REACH = pd.Timedelta(hours=6)


@lru_cache(maxsize=1)
def feed_digest(network: Network) -> str:
    """Tells the network's feed from one that is imported into the same folder later."""
    assert network.folder is not None
    return hashlib.sha256(existing(network.folder / FEED_FILE).read_bytes()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class SlotTrips:
    """The trips of one slot, for which it makes and simulates dispatches.

    Attributes:
        network: One with a timetable.
        slot: As the record names it. Outside the feed's dates it borrows the imported date.
        settings: The run's; the slot gets its own seed.
        earlier: Decisions whose changes run, each with its `full_dispatch`.
        errors: Of the forecast, or None for the days that `settings.dispatch` describes.
        sightings: Where the buses were last seen.
        closures: Those that hold beside any that the rules name.
    """

    network: Network
    slot: pd.Timestamp
    settings: Settings
    earlier: Sequence[Decision] = ()
    errors: Errors | None = None
    sightings: Sightings | None = None
    closures: Sequence[Closure] = ()

    @property
    def operations(self) -> Operations:
        """The network with its feed."""
        return operations_of(self.network)

    @property
    def borrowed(self) -> bool:
        """Whether the slot is outside the feed's dates."""
        return not self.operations.covers(self.slot)

    @property
    def notes(self) -> list[str]:
        """Says so if the timetable is borrowed."""
        if not self.borrowed:
            return []
        return [
            "Hours outside the feed's dates borrow the timetable of "
            f"{self.operations.provenance.date}, at the same clock time."
        ]

    @cached_property
    def start(self) -> pd.Timestamp:
        """The slot in the timetable."""
        return in_timetable(self.operations, self.slot)

    def _moved(self, times: Day | None) -> Day | None:
        """The times, moved into the timetable as the slot is."""
        if isinstance(times, TimedLinkTimes):
            return times.shifted(
                pd.Timedelta(seconds=self.start.timestamp() - self.slot.timestamp())
            )
        return times

    @property
    def _seen(self) -> Sightings | None:
        """The sightings, moved likewise."""
        moved_by = self.start - self.operations.slot(self.slot)
        return self.sightings and self.sightings.shifted(moved_by)

    def _given(self, times: Day | None) -> dict[str, Any]:
        """The arguments that every function of a dispatch takes alike."""
        times = self._moved(times)
        errors = None if times is None else self.errors
        return {
            "times": times,
            "earlier": self._before,
            "errors": possible_days(errors, self.network, self.start, times),
            "sightings": self._seen,
            "closures": self.closures,
        }

    @cached_property
    def _followed(self) -> dict[str, Dispatch]:
        """Days that borrow the same date do not follow each other."""
        return {
            decision.slot.isoformat(): dispatch
            for decision in self.earlier
            if (dispatch := decision.full_dispatch)
            and self.slot - REACH <= decision.slot < self.slot
            and self.start - REACH <= dispatch.slot < self.start
        }

    @property
    def _before(self) -> list[Dispatch]:
        return list(self._followed.values())

    @cached_property
    def _settings(self) -> Settings:
        """A closure's period is moved as a borrowed slot is. Trips may meet it after the hour."""
        rules = self.settings.rules
        real = self.slot if self.borrowed else self.start
        begins, ends = (
            (self.start + pd.Timedelta(seconds=edge)).isoformat() if np.isfinite(edge) else None
            for edge in rules.closure_seconds(real)
        )
        rules = replace(rules, closed_from=begins, closed_until=ends)
        return replace(self.settings, seed=slot_seed(self.settings, self.slot), rules=rules)

    @cached_property
    def usual(self) -> Dispatch:
        """The slot with no changes, whatever is closed. It counts the trips."""
        all_open = replace(
            self._settings, rules=replace(self.settings.rules.all_open(), verified_only=False)
        )
        return forced_dispatch(self.operations, self.start, None, all_open, self._before)

    def forced(self, times: Day | None) -> Dispatch:
        """Only what closed links force, on the forecast or else on nominal times."""
        given = self._given(times)
        return forced_dispatch(self.operations, self.start, settings=self._settings, **given)

    def searched(self, times: Day | None, plan: Plan, budget: Budget) -> Dispatch:
        """The changes that a search finds, trying any detours of the line plan."""
        settings, given = replace(self._settings, budget=budget), self._given(times)
        return dispatch_buses(self.operations, self.start, settings=settings, plan=plan, **given)

    def accepted(self, proposal: Dispatch, numbers: Collection[int], times: Day | None) -> Dispatch:
        """Some of a proposal's changes, simulated again."""
        given = self._given(times)
        return accept_changes(self.operations, proposal, numbers, settings=self._settings, **given)

    def recorded(
        self, decision: Decision, dispatch: Dispatch, left_out: tuple[int, ...] = ()
    ) -> Decision:
        """The decision with this dispatch, and with the simulation's figures as its own."""
        general = decision.general_notes or ()
        summary = DispatchSummary.of(dispatch, feed_digest(self.network), tuple(self._followed))
        has_figures = decision.deviation is not None or bool(dispatch.changes)
        return replace(
            decision,
            redesigned=bool(dispatch.changes),
            reason=dispatch.reason,
            expected=as_metrics(dispatch, dispatch.figures) if has_figures else None,
            realized=None,
            notes=tuple(dict.fromkeys([*general, *dispatch.notes])),
            dispatch=replace(summary, left_out=left_out),
            full_dispatch=dispatch,
        )

    def scored(self, decision: Decision, outcome: Day) -> Decision:
        """The decision with its orders played under the link times that came."""
        dispatch, figures = decision.full_dispatch, NO_CHANGE
        if dispatch is None or decision.dispatch is None:
            return decision
        if dispatch.changes:
            figures = rehearse_dispatch(
                self.operations,
                dispatch,
                self._moved(outcome),
                self._settings,
                self._before,
                sightings=self._seen,
            )
        summary = replace(decision.dispatch, realized=figures)
        return replace(decision, realized=as_metrics(dispatch, figures), dispatch=summary)
