"""A run of slots, each decided and then scored on the traffic that came."""

from collections.abc import Iterator
from dataclasses import replace

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Planner
from coupling.decisions.trigger import Trigger
from coupling.traffic.source import NoForecastError, Traffic
from lineshift.transit.network.network import Network
from optimization import Budget, Settings

# With a timetable and no budget. A live slot gets far more, but a day of those takes an hour.
_BRIEF = Budget(evaluations=1500)
_BRIEF_NOTE = (
    f"To play many hours quickly, each search had only {_BRIEF.evaluations:,} evaluations; "
    "budget.seconds=60 finds more."
)


def decide_slots(
    network: Network,
    traffic: Traffic,
    settings: Settings | None = None,
    trigger: Trigger | None = None,
    decide: str = "auto",
    line_ideas: bool = False,
) -> Iterator[Decision]:
    """Forecast, apply Rule 1, redesign and score, for each of the traffic's slots in turn.

    On a network with a timetable, each slot is dispatched from the blocks that the proposals
    before it left. A slot outside the feed's dates borrows the timetable of the imported date.

    Args:
        network: The network, with its original plan.
        traffic: Gives the slots, their forecasts and their outcomes.
        settings: Of each slot's search; by default `Settings()`. With a timetable and no budget,
            the searches are brief.
        trigger: When to search; by default `Trigger()`.
        decide: "lines" for the paper's line plans on any network, "trips" or "auto".
        line_ideas: Search for a line plan before each dispatch, which then tries its detours.

    Yields:
        A decision for each slot, as soon as it is made. A slot without a forecast gets the
        usual service, kept off any closed link. A search that Ctrl-C ends gives the last decision.

    Raises:
        InputError: The settings do not fit the network, or the traffic cannot give its slots.

    Example:
        >>> from coupling import SimulatedTraffic, TrafficSettings
        >>> from optimization import Budget, load_network
        >>> network = load_network("mandl")
        >>> traffic = SimulatedTraffic(network, TrafficSettings(hours=2))
        >>> quick = Settings(budget=Budget(evaluations=500))
        >>> [decision.slot.hour for decision in decide_slots(network, traffic, quick)]
        [0, 1]
    """
    planner = Planner(network, settings or Settings(), trigger or Trigger(), (traffic.note,))
    planner.decides, planner.line_ideas = decide, line_ideas
    planner.check_settings()
    if planner.changes_trips:
        planner.check_rules()
        if planner.settings.budget == Budget():
            planner.settings = replace(planner.settings, budget=_BRIEF)
            planner.notes += (_BRIEF_NOTE,)
    planner.settings.rules.warn_if_missed(slots := list(traffic.slots()))
    for slot in slots:
        planner.expect(traffic, slot)
        try:
            decision = planner.decide(slot, planner.forecast(traffic, slot))
        except NoForecastError as error:
            decision = planner.stand_down(slot, error)
        yield planner.scored(decision, planner.outcome(traffic, slot))
        if planner.interrupted:
            return
