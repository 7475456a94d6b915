"""The choice between the two planners, and the one object that callers see of both."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from coupling.decisions.decision import Decision
from coupling.decisions.line_planner import LinePlanner
from coupling.decisions.slot_planner import PlannerState
from coupling.decisions.trip_planner import TripPlanner
from coupling.traffic.errors import Day
from coupling.traffic.hours import on_clock
from coupling.traffic.modelled import ModelledTraffic
from coupling.traffic.outlook import sightings_for
from coupling.traffic.source import Traffic
from lineshift.errors import require, require_choice
from lineshift.transit.avl.timetable import operations_of
from lineshift.transit.network.network import Network
from lineshift.transit.network.rules import Rules
from lineshift.transit.schedule.operations import has_timetable
from optimization import Settings
from optimization.lines.planning import check_settings


def decides_trips(network: Network, decide: str) -> bool:
    """Whether the option `decide` means changes to trips on this network, and not line plans."""
    require_choice("decide", decide, ("auto", "lines", "trips"))
    trips = decide != "lines" and has_timetable(network)
    require(
        trips or decide != "trips",
        f"decide=trips needs a timetable, and {network.name} has none; import a feed with "
        "lineshift import_gtfs",
    )
    return trips


@dataclass
class Planner(PlannerState):
    """The planner of a run of slots: of changes to trips with a timetable, and else of line plans.

    A line plan is always made from the original. Each dispatch is taken to run, so the next slot
    starts from the blocks that it leaves.

    Attributes:
        network: The network, with its original plan. Each slot takes its own hour's demand.
        settings: Of each search. Its seed is drawn from `settings.seed` and the slot.
        trigger: When to search.
        notes: Caveats that go into every decision, such as where the traffic comes from.
        redesign: The line search, called with the network, link times, settings and starting plans.
        last_plan: The plan of the slot before, which `on_calm="keep"` keeps.
        last_front: The plans that the next search starts from.
        interrupted: Whether Ctrl-C ended the last search.
        earlier: The recent decisions whose changes to trips run, with their `full_dispatch`.
        errors: Of the forecasts, for the simulation. Default: `settings.dispatch.forecast_error`.
        most_seconds: A cap on a slot's searches together, whatever the budget.
        normal: The link times that Rule 1 compares the next forecast with. Default: nominal.
        decides: "lines" for the paper's line plans on any network, "trips" to insist on a
            timetable, or "auto".
        line_ideas: Search for a line plan before each dispatch, which then tries its detours.
        sightings: Where the buses were last seen before the next slot. Default: on their timetable.
        closures: From `plan_closure`. They have orders of their own, so a calm slot gets none.

    Example:
        >>> from optimization import Budget, load_network
        >>> network = load_network("mandl")
        >>> planner = Planner(network, Settings(budget=Budget(evaluations=500)))
        >>> decision = planner.decide(pd.Timestamp("2024-01-01 08:00"), 1.5 * network.nominal)
        >>> decision.triggered, decision.deviation
        (True, 0.5)
    """

    @cached_property
    def changes_trips(self) -> bool:
        """Whether its slots get dispatches, and not line plans."""
        return decides_trips(self.network, self.decides)

    def _of(self, slot: pd.Timestamp) -> TripPlanner | LinePlanner:
        return (TripPlanner if self.changes_trips else LinePlanner)(self, slot)

    def check_settings(self) -> None:
        """Refuse settings that leave no line plan. A dispatch needs none."""
        only_search = Settings(search=self.settings.search)
        check_settings(self.network, only_search if self.changes_trips else self.settings)

    def check_rules(self) -> None:
        """Refuse rules that a timetable's imported hour cannot keep, before any slot is played."""
        if self.settings.rules != Rules():
            TripPlanner(self, operations_of(self.network).usual_slot()).trips.forced(None)

    def expect(self, traffic: Traffic, slot: pd.Timestamp) -> None:
        """Take the next slot's `normal`, `errors` and `sightings` from traffic that knows them."""
        if isinstance(traffic, ModelledTraffic):
            self.normal = traffic.normal(slot)
            if self.changes_trips:
                self.errors = traffic.slot_errors(self.network, slot, self.settings.seed)
                self.sightings = sightings_for(
                    self.network, traffic.settings, traffic.known_at(slot)
                )
        elif self.changes_trips and hasattr(traffic, "errors"):
            self.errors = traffic.errors(self.network)

    def forecast(self, traffic: Traffic, slot: pd.Timestamp) -> Day:
        """The times to `decide` on: for a dispatch, hour by hour if the traffic knows them so."""
        if self.changes_trips and isinstance(traffic, ModelledTraffic):
            return on_clock(slot, traffic.hourly_forecast(slot))
        return traffic.forecast(slot)

    def outcome(self, traffic: Traffic, slot: pd.Timestamp) -> Day | None:
        """Likewise the times that came, for `scored`, or None while they are not known."""
        if self.changes_trips and isinstance(traffic, ModelledTraffic):
            came = traffic.hourly_outcome(slot)
            return None if came is None else on_clock(slot, came)
        return traffic.outcome(slot)

    def decide(self, slot: pd.Timestamp, times: Day) -> Decision:
        """Apply Rule 1, and search if it fires or the usual service breaks an operator's rule.

        Args:
            slot: The start of the hour.
            times: The forecast, in minutes, in the order of `network.links`; or `TimedLinkTimes`,
                whose mean over the slot is then what Rule 1 and a line plan go by.

        Returns:
            The decision. If the search raises an error, it is `failed`, and holds the usual
            service, kept off any closed link.

        Raises:
            InputError: With a timetable, a rule names what is not there, or locks a route that
                drives a closed link.
        """
        return self._of(slot).decide(times)

    def stand_down(self, slot: pd.Timestamp, cause: object) -> Decision:
        """The decision when `cause` left no forecast: the usual service, off any closed link."""
        return self._of(slot).fall_back(None, cause)

    def fall_back(self, slot: pd.Timestamp, times: Day, cause: object) -> Decision:
        """The decision when `cause` ended a search elsewhere. It does not search again."""
        return self._of(slot).fall_back(times, cause)

    def scored(self, decision: Decision, outcome: Day | None) -> Decision:
        """The decision with its metrics under `outcome`, the link times that came, in minutes."""
        return decision if outcome is None else self._of(decision.slot).scored(decision, outcome)
