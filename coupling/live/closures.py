"""Closing roads in a live folder, from a command or a program."""

from pathlib import Path

from coupling.live import closing
from coupling.live.approval import answering
from coupling.live.deciding import live_record
from coupling.live.feeds import CURRENT, radio_calls, sheet_path
from coupling.live.record import Record
from coupling.live.settling import brought_up_to
from coupling.live.setup import Setup
from coupling.traffic.bus_records import with_records_named
from coupling.traffic.outlook import sightings_for
from coupling.traffic.source import TrafficSettings
from lineshift.cli.overwriting import LIVE_SETUP
from lineshift.errors import require, some
from lineshift.transit.schedule.closures import Closure, Roads
from optimization.closures.sheet import closure_summary, counter_orders


def close_roads(
    out: str | Path,
    roads: Roads,
    start: str | None = None,
    until: str | None = None,
    network: str | None = None,
    now: str | None = None,
    by: str | None = None,
) -> Closure:
    """Propose a closure, with a way round for each route and direction that it cuts.

    Args:
        out: The live folder. The drivers' sheet goes to `out`/closures.
        roads: What is closed.
        start: From when, in ISO 8601. Without an offset it is on the feed's clock. Default: now.
        until: Likewise. Default: further notice.
        network: For a folder in which nothing has run yet.
        now: A time that stands in for the clock, for a simulation.
        by: Who proposes it, for the history. Default: the user's login name.

    Returns:
        The proposal. `approve_closure` puts it in force.

    Raises:
        InputError: The network has no timetable or no such road, or the period is wrong or over.

    Example:
        >>> roads, now = Roads(links=("market-square|theatre",)), "2027-03-01 08:00"
        >>> close_roads("live", roads, "2027-03-01 08:10", network="town", now=now).state
        'proposed'
    """
    if network and not (Path(out) / LIVE_SETUP).exists():
        record = live_record(out, Setup(network=network), TrafficSettings("live"))
        record.check_owner()
        require(record.changes_trips, f"the network {network} has no timetable; import a feed")
        record.save_setup()
    with answering(out, now, by) as (record, act):
        brought_up_to(record, act.now)
        period = (
            closing.moment_of(record, "start", start),
            closing.moment_of(record, "until", until),
        )
        return closing.propose(record, closing.planned(record, roads, *period, act), act)


def approve_closure(
    out: str | Path,
    closure: str,
    reject: bool = False,
    withdraw: bool = False,
    now: str | None = None,
    by: str | None = None,
) -> Closure:
    """Put a closure in force for its whole period, turn it down, or end it.

    Args:
        out: The live folder, whose current feeds are brought up to date.
        closure: Its id.
        reject: Turn the proposal down.
        withdraw: End it for the trips that have not left.
        now: A time that stands in for the clock, for a simulation.
        by: Who answers, for the history. Default: the user's login name.

    Returns:
        The closure in its new state. Giving the same answer again changes nothing.

    Raises:
        InputError: There is no such closure, or it has had another answer.

    Example:
        >>> roads, now = Roads(links=("market-square|theatre",)), "2027-03-01 08:00"
        >>> proposal = close_roads("live", roads, network="town", now=now)
        >>> approve_closure("live", proposal.id, now=now).state
        'approved'
    """
    require(not (reject and withdraw), "give reject=true or withdraw=true, not both")
    answer = "withdrawn" if withdraw else "rejected" if reject else "approved"
    with answering(out, now, by) as (record, act):
        brought_up_to(record, act.now)
        traffic = with_records_named(record.traffic) if record.traffic.model else record.traffic
        seen = closing.sighted(lambda: sightings_for(record.network, traffic, act.now), answer)
        found = closing.find_closure(record, closure)
        return closing.answer_closure(record, found, answer, act, seen)


def swap_way_round(
    out: str | Path, closure: str, diversion: int, way: int, now: str | None, by: str | None
) -> Closure:
    """Give one of a closure's diversions another of its ways. Both are counted from 1."""
    with answering(out, now, by) as (record, act):
        brought_up_to(record, act.now)
        return closing.swap_way(record, closing.find_closure(record, closure), diversion, way, act)


def closure_in_question(record: Record, withdraws: bool) -> str | None:
    """The closure that an answer which names nothing is for, or None if it is for a slot."""
    closures, decisions = record.store.closures(), record.decisions()
    last = decisions[-1] if decisions else None
    if withdraws:
        summary = last.dispatch if last and last.approval in ("approved", "withdrawn") else None
        if summary and len(summary.changes) > len(summary.forced):
            return None
    elif any(decision.approval == "proposed" for decision in decisions):
        return None
    state = "approved" if withdraws else "proposed"
    named = [closure.id for closure in closures if closure.state == state]
    if not withdraws and last and last.approval == "expired" and set(named) <= set(last.knew):
        return None
    require(len(named) <= 1, f"name the closure with closure=: one of {some(named)}")
    is_repeated = closures and not (last and last.approval)
    return named[0] if named else closures[-1].id if is_repeated else None


def closure_report(out: str | Path, closure: Closure, lists_ways: bool = False) -> str:
    """What a command prints of a closure, and what to do next."""
    record = Record.open(out)
    record = record.as_of(closure.told or closure.proposed or closure.begins)
    lines = closure_summary(record.operations, closure)
    if closure.state == "withdrawn":
        lines = [lines[0], *counter_orders(record.operations, closure)]
    elif closure.state == "approved" and closure.told and not lists_ways:
        calls = radio_calls(record, closure, closure.told)
        lines = [lines[0], *(["Tell the buses that are under way:", *calls] if calls else [])]
        lines.append(f"The feeds to serve are in {Path(out) / CURRENT}")
    elif closure.state == "proposed":
        lines.append(f"To put it in force: lineshift approve closure={closure.id} out=THIS_FOLDER")
    if closure.state in ("proposed", "approved"):
        lines.append(f"The drivers' sheet is {sheet_path(record, closure)}")
    return "\n".join(lines)
