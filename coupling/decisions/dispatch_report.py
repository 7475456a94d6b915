"""Decisions on a network with a timetable, in words and for the page. All figures are simulated."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from coupling.decisions.decision import Decision
from coupling.decisions.dispatch_summary import both_groups
from optimization.report import DispatchView

_ONLY_A_LINE_PLAN = "only a line plan was made for this hour, and it was not simulated"


def dispatch_summary(decisions: Sequence[Decision]) -> list[str]:
    """A few plain sentences on a run of slots."""
    dispatched = [(d, d.dispatch) for d in decisions if d.dispatch]
    served = [d for d, dispatch in dispatched if dispatch.trips]
    changed = sum(bool(dispatch.changes) for _, dispatch in dispatched)
    sentences = [
        f"In {sum(d.triggered for d in served)} of {len(served)} hours with service, traffic "
        f"was forecast far enough from normal to search; {changed} got changes to trips."
    ]
    if split := both_groups([dispatch.figures for _, dispatch in dispatched if dispatch.changes]):
        sentences.append(f"As forecast for the average such dispatch, {split}.")
    ran = [dispatch for d, dispatch in dispatched if d.changes_service and dispatch.realized]
    if outcomes := [dispatch.realized for dispatch in ran if dispatch.realized]:
        hours = sum(outcome.passenger_hours_saved for outcome in outcomes)
        share = fmean(outcome.saved for outcome in outcomes)
        much_later = fmean(outcome.much_later for outcome in outcomes)
        normal = fmean(dispatch.saved_in_normal_traffic for dispatch in ran)
        sentences += [
            f"Simulated under the traffic that came, the changes {_verb(hours)} "
            f"{abs(hours):,.0f} passenger-hours.",
            f"In the average such hour they {_verb(share)} {abs(share):.1f}% of rider time, and "
            f"in normal traffic they would have {_verb(normal)} {abs(normal):.1f}%.",
            f"{sum(outcome.saved < 0 for outcome in outcomes)} of those hours turned out worse "
            f"than doing nothing, and on average {much_later:.1f}% of riders arrived 15 minutes "
            "or more later.",
        ]
        if split := both_groups(outcomes):
            sentences.append(f"Under the traffic that came, {split}.")
    if failed := sum(decision.failed for decision in decisions):
        sentences.append(
            f"In {failed} of the hours the forecast or the search failed, and nothing was proposed "
            "beyond what a closure forces."
        )
    return sentences


def _verb(saved: float) -> str:
    return "saved" if saved >= 0 else "cost"


def dispatch_view(
    decision: Decision, label: str, state: str, action: str, approve: tuple[str, ...]
) -> DispatchView:
    """What the page shows of a slot. A line plan's own claims are never among it."""
    view = DispatchView(
        label,
        None,
        decision.times,
        decision.reason,
        decision.deviation,
        state,
        action=action,
        hour=decision.slot.hour,
    )
    summary, dispatch = decision.dispatch, decision.full_dispatch
    if summary is None:
        return replace(view, reason=_ONLY_A_LINE_PLAN) if decision.redesigned else view
    if dispatch is None or not (dispatch.changes or dispatch.closure):
        return view
    return replace(view, dispatch=dispatch, realized=summary.realized, approve=approve)
