"""Decisions in words, as a table and as the page."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from coupling.decisions.decision import Decision
from coupling.decisions.planner import Trigger
from optimization import Network, Settings, View, render_page, unverified_notes

TABLE_HEAD = f"{'slot':<18}{'deviation':>9}  {'decision':<12}{'overlap':>8}{'forecast gain':>15}{'outcome':>9}"


def table_row(decision: Decision) -> str:
    word = "no gain" if decision.triggered else "last plan" if decision.changes_service else "calm"
    word = (
        "failed"
        if decision.failed
        else decision.approval or ("redesigned" if decision.redesigned else word)
    )
    strayed = "-" if decision.deviation is None else f"{decision.deviation:.1%}"
    row = f"{decision.slot:%Y-%m-%d %H:%M}  {strayed:>9}  {word:<12}"
    if decision.expected and (decision.redesigned or decision.changes_service):
        outcome = f"{decision.realized.tti_weighted:.1f}%" if decision.realized else "-"
        row += f"{decision.plan.overlap:>8.0%}{decision.expected.tti_weighted:>14.1f}%{outcome:>9}"
    return row.rstrip()


def summary(decisions: Sequence[Decision]) -> list[str]:
    """A few plain sentences on a run of slots."""
    triggered, failed = sum(d.triggered for d in decisions), sum(d.failed for d in decisions)
    sentences = [
        f"In {triggered} of {len(decisions)} hours traffic was forecast far enough from normal to search, "
        f"and {sum(d.redesigned for d in decisions)} got a new plan."
    ]
    if outcomes := [d.realized for d in decisions if d.realized and d.changes_service]:
        hours = sum(outcome.passenger_hours_saved for outcome in outcomes)
        share = sum(outcome.tti_weighted for outcome in outcomes) / len(outcomes)
        losers = sum(outcome.losers for outcome in outcomes) / len(outcomes)
        sentences += [
            f"Under the traffic that came, the new plans {'saved' if hours >= 0 else 'lost'} {abs(hours):,.0f} "
            "passenger-hours.",
            f"In the average such hour, trips took {abs(share):.1f}% {'less' if share >= 0 else 'more'} time.",
            f"{sum(outcome.tti_weighted < 0 for outcome in outcomes)} of those hours turned out worse than the usual "
            f"plan, and on average {losers:.1f}% of passengers took at least 20% longer.",
        ]
    return sentences + [
        f"In {failed} of the hours the forecast or the search failed, and the usual plan ran."
    ] * bool(failed)


def decisions_page(
    network: Network,
    settings: Settings,
    trigger: Trigger,
    decisions: Sequence[Decision],
    opened: int | None = None,
    action: Callable[[Decision], str] = lambda _: "",
) -> str:
    """The page opens at the slot with the largest forecast saving, unless `opened` names another."""
    views = [
        View(
            f"{decision.slot:%a %d %b %Y, %H:%M} {decision.slot.tzname() or ''}".strip(),
            decision.plan.plan,
            decision.reason,
            decision.times,
            decision.front,
            decision.deviation,
            "new" if decision.redesigned else "kept" if decision.triggered else "calm",
            decision.realized,
            action(decision),
        )
        for decision in decisions
    ]
    savings = [
        decision.expected.passenger_hours_saved if decision.expected else 0
        for decision in decisions
    ]
    opened = savings.index(max(savings)) if opened is None else opened
    # The page adds these to each view itself, and repeats the rest above all of them.
    own = unverified_notes(network, decisions[opened].plan.plan)
    network = replace(
        network, notes=tuple(note for note in decisions[opened].notes if note not in own)
    )
    return render_page(network, settings, views, summary(decisions), trigger.tolerance, opened)
