"""Decisions in words, as a table and as the page."""

from collections.abc import Callable, Sequence

from coupling.decisions.decision import Decision
from coupling.decisions.dispatch_report import dispatch_summary, dispatch_view
from coupling.decisions.trigger import Trigger
from lineshift.transit.network.hourly_demand import no_riders
from lineshift.transit.network.network import Network
from optimization import Settings
from optimization.report import View, render_dispatch_page, render_page


def table_head(decision: Decision) -> str:
    """The heading over the rows of decisions like this one."""
    extent = "changes" if decision.dispatch else "overlap"
    return (
        f"{'slot':<18}{'deviation':>9}  {'decision':<12}"
        f"{extent:>8}{'forecast gain':>15}{'outcome':>9}"
    )


def table_row(decision: Decision) -> str:
    """A line under `table_head`. The figures are blank where the usual service runs."""
    strayed = "-" if decision.deviation is None else f"{decision.deviation:.1%}"
    row = f"{decision.slot:%Y-%m-%d %H:%M}  {strayed:>9}  {_table_word(decision):<12}"
    if decision.expected and (decision.redesigned or decision.changes_service):
        outcome = f"{decision.realized.tti_weighted:.1f}%" if decision.realized else "-"
        dispatch = decision.dispatch
        extent = str(len(dispatch.changes)) if dispatch else f"{decision.plan.overlap:.0%}"
        row += f"{extent:>8}{decision.expected.tti_weighted:>14.1f}%{outcome:>9}"
    return row.rstrip()


def _table_word(decision: Decision) -> str:
    """What became of the slot, in a word or two."""
    if decision.failed:
        return "failed"
    if decision.approval:
        return decision.approval
    if decision.redesigned:
        return "dispatched" if decision.dispatch else "redesigned"
    if decision.dispatch and not decision.dispatch.trips:
        return "no service"
    if no_riders(None) in decision.reason:
        return "no riders"
    if decision.triggered:
        return "no gain"
    return "last plan" if decision.changes_service else "calm"


def summary(decisions: Sequence[Decision]) -> list[str]:
    """A few plain sentences on a run of slots."""
    if any(decision.dispatch for decision in decisions):
        return dispatch_summary(decisions)
    triggered, failed = sum(d.triggered for d in decisions), sum(d.failed for d in decisions)
    sentences = [
        f"In {triggered} of {len(decisions)} hours traffic was forecast far enough from normal "
        f"to search, and {sum(d.redesigned for d in decisions)} got a new plan."
    ]
    if outcomes := [d.realized for d in decisions if d.realized and d.changes_service]:
        hours = sum(outcome.passenger_hours_saved for outcome in outcomes)
        share = sum(outcome.tti_weighted for outcome in outcomes) / len(outcomes)
        losers = sum(outcome.losers for outcome in outcomes) / len(outcomes)
        worse = sum(outcome.tti_weighted < 0 for outcome in outcomes)
        sentences += [
            f"Under the traffic that came, the new plans {'saved' if hours >= 0 else 'lost'} "
            f"{abs(hours):,.0f} passenger-hours.",
            f"In the average such hour, journeys took {abs(share):.1f}% "
            f"{'less' if share >= 0 else 'more'} time.",
            f"{worse} of those hours turned out worse than the usual plan, "
            f"and on average {losers:.1f}% of passengers took at least 20% longer.",
        ]
    repaired = sum(d.failed and d.redesigned for d in decisions)
    if failed > repaired:
        sentences.append(
            f"In {failed - repaired} of the hours the forecast or the search failed, "
            "and the usual plan ran."
        )
    if repaired:
        sentences.append(
            f"In {repaired} of the hours the forecast or the search failed, "
            "and the usual plan was only repaired to keep off closed links."
        )
    return sentences


def decisions_page(
    network: Network,
    settings: Settings,
    trigger: Trigger,
    decisions: Sequence[Decision],
    opened: int | None = None,
    action: Callable[[Decision], str] = lambda _: "",
    approve: Callable[[Decision], tuple[str, ...]] = lambda _: (),
) -> str:
    """The page's HTML. It opens at the index `opened`, or else at the largest forecast saving.

    `approve` gives the words of the command that accepts a dispatch.
    """
    if opened is None:
        savings = [d.expected.passenger_hours_saved if d.expected else 0 for d in decisions]
        opened = savings.index(max(savings))
    shown = decisions[opened]
    notes = shown.notes if shown.general_notes is None else shown.general_notes
    if any(decision.dispatch for decision in decisions):
        slots = [dispatch_view(d, _label(d), _state(d), action(d), approve(d)) for d in decisions]
        sentences = dispatch_summary(decisions)
        return render_dispatch_page(network, slots, sentences, trigger.tolerance, opened, notes)
    views = [_view(decision, action(decision)) for decision in decisions]
    return render_page(
        network, settings, views, summary(decisions), trigger.tolerance, opened, notes
    )


def _label(decision: Decision) -> str:
    return f"{decision.slot:%a %d %b %Y, %H:%M} {decision.slot.tzname() or ''}".strip()


def _state(decision: Decision) -> str:
    if decision.redesigned:
        return "new"
    return "kept" if decision.triggered else "calm"


def _view(decision: Decision, action: str) -> View:
    return View(
        label=_label(decision),
        plan=decision.plan.plan,
        reason=decision.reason,
        times=decision.times,
        front=decision.front,
        deviation=decision.deviation,
        state=_state(decision),
        realized=decision.realized,
        action=action,
        verdict=decision.verdict,
        hour=decision.slot.hour,
    )
