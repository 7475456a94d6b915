"""A live folder's closures: proposed once, approved once, and in force for as long as they last.

The callers hold the record's lock.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from coupling.live.record import Record
from coupling.live.store import Act, Event
from lineshift.errors import InputError, require
from lineshift.files.tables.timestamps import in_zone, parse_time
from lineshift.transit.network.closures import read_area
from lineshift.transit.schedule.closures import Closure, Roads
from lineshift.transit.schedule.sightings import Sightings
from optimization.closures.planning import basis_of, carried_roads, plan_closure, with_losses

log = logging.getLogger(__name__)

_OPEN = ("proposed", "approved")
_SLOT_REACH = pd.Timedelta(hours=5)  # by then a slot's last trip has arrived
_GRACE = pd.Timedelta(minutes=10)  # for an answer to a closure that has begun


def open_closures(record: Record) -> list[Closure]:
    """Those that wait for an answer or are approved."""
    return [closure for closure in record.store.closures() if closure.state in _OPEN]


def round_slot(closures: Sequence[Closure], slot: pd.Timestamp) -> list[Closure]:
    """Those of them that the slot's trips could meet."""
    span = slot.timestamp(), (slot + _SLOT_REACH).timestamp()
    return [closure for closure in closures if closure.holds_for(*span)]


def overdue(record: Record, now: pd.Timestamp) -> list[str]:
    """A sentence for each closure that has begun, and is still not approved."""
    return [
        f"{closure.id} has begun and is not approved, so buses still drive {closure.place}"
        for closure in open_closures(record)
        if closure.state == "proposed"
        and closure.diversions
        and max(closure.begins, closure.proposed or closure.begins) + _GRACE <= now
    ]


def find_closure(record: Record, name: str) -> Closure:
    """By its id, or by the number in that."""
    wanted = f"closure-{name}" if name.isdecimal() else name
    found = [closure for closure in record.store.closures(wanted) if closure.id == wanted]
    require(found, f"there is no closure {name}")
    return found[0]


def moment_of(record: Record, option: str, text: str | None) -> pd.Timestamp | None:
    """A time that the operator gave. Without an offset it is on the feed's clock."""
    return in_zone(parse_time(option, text), record.operations.zone) if text else None


def planned(
    record: Record, roads: Roads, begins: pd.Timestamp | None, until: pd.Timestamp | None, act: Act
) -> Closure:
    """A closure with its ways round, as yet without an id. This needs no lock."""
    require(
        record.changes_trips,
        f"{record.folder} decides line plans; there, close a link with rules.closed",
    )
    require(until is None or until > act.now, "the closure's end has passed already")
    closure = Closure("", roads, begins or act.now.floor("min"), until, proposed=act.now)
    record.operations.check_dates(max(closure.begins, act.now))
    return plan_closure(record.operations, closure, open_closures(record), record.setup.rules)


def propose(record: Record, closure: Closure, act: Act) -> Closure:
    """Store a planned closure. With `approval=automatic` it is in force at once."""
    closure = replace(closure, id=record.store.next_closure())
    record.commit(closures=[closure], events=[Event.of(act, "proposed", closure.id)])
    if record.setup.approval == "automatic":
        return answer_closure(record, closure, "approved", Act(act.now))
    return closure


def answered(
    closure: Closure, answer: str, now: pd.Timestamp, sightings: Sightings | None = None
) -> Closure:
    """The closure as "approved", "rejected" or "withdrawn", unless it is so already."""
    if closure.state == answer:
        return closure
    needed = "approved" if answer == "withdrawn" else "proposed"
    fix = {"proposed": "; reject it instead", "approved": "; withdraw it instead"}
    require(
        closure.state == needed,
        f"{closure.id} cannot be {answer}: it is {closure.state}{fix.get(closure.state, '')}",
    )
    if answer == "approved":
        return replace(closure, state=answer, told=now, sightings=sightings)
    return replace(closure, state=answer, withdrawn=now if answer == "withdrawn" else None)


def sighted(read: Callable[[], Sightings | None], answer: str) -> Sightings | None:
    """Where the buses are, for an approval. Records that cannot be read never hold one up."""
    try:
        return read() if answer == "approved" else None
    except InputError as error:
        log.warning("buses under way are taken to be on time: %s", error)
        return None


def answer_closure(
    record: Record, closure: Closure, answer: str, act: Act, sightings: Sightings | None = None
) -> Closure:
    """Commit the answer."""
    new = answered(closure, answer, act.now, sightings)
    if new is not closure:
        record.commit(closures=[new], events=[Event.of(act, answer, new.id)])
    return new


def swap_way(record: Record, closure: Closure, diversion: int, way: int, act: Act) -> Closure:
    """Commit another way round for one route and direction, for the trips that have not left."""
    require(closure.state in _OPEN, f"{closure.id} is {closure.state}")
    new = closure.swapped(diversion, way, act.now)
    if new is not closure:
        others = [each for each in open_closures(record) if each.overlaps(new)]
        others = [each for each in others if each.id != new.id]
        new = with_losses(record.operations, new, others, record.setup.rules)
        chosen = new.diversions[diversion - 1]
        what = f"chose way {way} for route {chosen.route} towards {chosen.towards}"
        record.commit(closures=[new], events=[Event.of(act, what, new.id)])
    return new


def expire_closures(record: Record, now: pd.Timestamp) -> None:
    """Mark those whose period is over."""
    ended = [each for each in open_closures(record) if each.until and each.until <= now]
    if ended:
        record.commit(
            closures=[replace(closure, state="expired") for closure in ended],
            events=[Event.of(Act(now), "ended", closure.id) for closure in ended],
        )


def replan_closures(record: Record, now: pd.Timestamp) -> None:
    """Plan anew those that were planned on another feed. One that no longer fits says so."""
    done: list[Closure] = []
    for closure in open_closures(record):
        if closure.basis != basis_of(record.operations):
            editions = [each for each in record.store.editions() if each.holds_at(now)]
            roads = carried_roads(closure.roads, editions[-1].stops if editions else {})
            try:
                closure = plan_closure(
                    record.operations, replace(closure, roads=roads), done, record.setup.rules
                )
                closure, what = replace(closure, sightings=None), "planned anew for the new feed"
            except InputError as error:
                what = f"could not carry over to the new feed ({error})"
                log.warning("%s: %s", closure.id, what)
                closure = replace(closure, state="failed", diversions=(), hops=(), notes=(what,))
            record.commit(closures=[closure], events=[Event.of(Act(now), what, closure.id)])
        done.append(closure)


def follow_rules(record: Record, slot: pd.Timestamp, now: pd.Timestamp, is_decided: bool) -> None:
    """Propose the closure that a run's `rules` name, unless it is known.

    One without an end lasts for as long as the runs name it. One that was turned down is proposed
    again with the next slot.
    """
    rules, named = record.setup.rules, None
    known = [closure for closure in record.store.closures() if closure.from_rules]
    if rules.closes_anything:
        area = read_area(rules.closed_area).decode(errors="replace") if rules.closed_area else ""
        roads = Roads(rules.closed_streets, rules.closed, rules.closed_ways, area)
        begins = moment_of(record, "rules.closed_from", rules.closed_from)
        until = moment_of(record, "rules.closed_until", rules.closed_until)
        same = [c for c in known if (c.roads, c.until) == (roads, until)]
        same = [c for c in same if begins in (None, c.begins) and (is_decided or c.state in _OPEN)]
        named = same[-1] if same else None
        if named is None and (until is None or until > now):
            closure = replace(planned(record, roads, begins, until, Act(now)), from_rules=True)
            named = propose(record, closure, Act(now)) if closure.diversions else None
    for closure in known:
        if closure is named or closure.state not in _OPEN:
            continue
        if closure.state == "proposed" and (named or not closure.until):
            ended = replace(closure, state="expired")
        elif not closure.until:
            has_begun = closure.begins < slot
            ended = replace(closure, until=slot) if has_begun else replace(closure, state="expired")
        else:
            continue
        log.warning("%s ends by %s: the rules no longer name it", closure.id, f"{slot:%H:%M}")
        event = Event.of(Act(now), "ended, since the rules no longer name it", closure.id)
        record.commit(closures=[ended], events=[event])
