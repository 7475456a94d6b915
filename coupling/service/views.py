"""The control room as JSON, for programs and for the page."""

from typing import Any

import numpy as np
import pandas as pd

from coupling.decisions.decision import Decision
from coupling.live.announcement import counter_orders
from coupling.live.dispatches import outdated, with_dispatch
from coupling.live.editions import Edition
from coupling.live.feeds import radio_calls
from coupling.live.record import Record
from coupling.service import made_up
from coupling.service.room import ControlRoom, Proposal
from coupling.traffic import disagreement
from coupling.traffic.measured import next_hour
from coupling.traffic.source import SLOT
from lineshift.transit.network.streets import decode_line
from lineshift.transit.schedule.closures import Closure, WayRound
from optimization.closures import sheet
from optimization.report.maps.ground import ground_of
from optimization.report.maps.polylines import packed

Content = dict[str, Any]

_SLOWEST = 8  # links in the table of traffic
_RECENT = pd.Timedelta(hours=24)


def proposals(room: ControlRoom) -> list[Content]:
    """Those of the last day, and all that are not over, each kind with its latest first."""
    record, since = room.record, room.clock() - _RECENT
    decisions = [d for d in record.decisions() if (d.approval or d.failed) and d.slot >= since]
    found: list[Proposal] = [*record.store.editions()[-3:], *decisions, *record.store.closures()]
    return [*searching(room), *(proposal(room, each) for each in reversed(found))]


def searching(room: ControlRoom) -> list[Content]:
    """The slot that is being decided, if one is."""
    if (under_way := room.decider.searching) is None:
        return []
    slot, attempt = under_way
    name = Decision.id_for(slot, attempt)
    return [_heading(name, "dispatch", "searching", _hour(room.record, slot)) | {"changes": []}]


def proposal(room: ControlRoom, found: Proposal) -> Content:
    """Any kind has `id`, `kind`, `state`, `title`, `summary`, `notes` and `counter_orders`."""
    record, now = room.record, room.clock()
    if isinstance(found, Edition):
        title = f"A new feed, from {found.starts[:10]}"
        about = {"from": found.starts, "summary": found.report, "in_effect": found.holds_at(now)}
        return _heading(found.id, "feed", found.state, title) | about
    if isinstance(found, Closure):
        return _closure(record, found, now, room)
    return _dispatch(record, found, now)


def _heading(name: str, kind: str, state: str, title: str) -> Content:
    empty: Content = {"summary": [], "notes": [], "counter_orders": []}
    return {"id": name, "kind": kind, "state": state, "title": title} | empty


def _hour(record: Record, slot: pd.Timestamp) -> str:
    return f"The hour from {record.operations.slot(slot):%a %H:%M}"


def _dispatch(record: Record, decision: Decision, now: pd.Timestamp) -> Content:
    state, summary, notes = decision.approval or "failed", decision.dispatch, list(decision.notes)
    state = "expired" if state == "proposed" and decision.slot <= now else state
    verdict = [f"{decision.reason[:1].upper()}{decision.reason[1:]}."]
    if summary and state in ("proposed", "approved") and decision.slot + 2 * SLOT > now:
        dispatch = with_dispatch(record, decision).full_dispatch
        verdict += dispatch.verdict()[1:] if dispatch else []
    cause = outdated(record, record.decisions(), decision) if state == "proposed" else None
    withdrawn = {each.number for each in summary.withdrawn} if summary else set()
    return _heading(decision.id, "dispatch", state, _hour(record, decision.slot)) | {
        "slot": decision.slot.isoformat(),
        "is_over": decision.slot + 2 * SLOT <= now,
        "outdated": cause,
        "summary": verdict,
        "notes": notes,
        "counter_orders": counter_orders(decision),
        "figures": summary and summary.figures.to_json(),
        "changes": [
            vars(change) | {"withdrawn": change.number in withdrawn}
            for change in (summary.changes if summary else ())
        ],
    }


def _closure(record: Record, closure: Closure, now: pd.Timestamp, room: ControlRoom) -> Content:
    operations, ground = record.operations, ground_of(record.network)
    is_open = closure.state in ("proposed", "approved")
    state = "expired" if is_open and closure.until and closure.until <= now else closure.state
    about = _heading(closure.id, "closure", state, sheet.headline(operations, closure)) | {
        "from": closure.begins.isoformat(),
        "until": closure.until and closure.until.isoformat(),
        "notes": closure.notes,
        "counter_orders": sheet.counter_orders(operations, closure),
    }
    if not is_open:
        return about

    def way(option: WayRound) -> Content:
        lines = [decode_line(line) for line in option.lines if line]
        return {
            "gist": sheet.gist(operations, option),
            "lines": [packed(ground.projection(line)) for line in lines if ground.projection],
        } | {
            name: getattr(option, name)
            for name in ("steps", "missed", "gained", "extra_minutes", "verified")
        }

    is_news = closure.told is None or now < closure.told + SLOT
    closed = {ground.key(hop) for hop in closure.hops if hop in record.network.link_index}
    return about | {
        "summary": sheet.losses(operations, closure),
        "links": ["|".join(hop) for hop in closure.hops],
        "lines": [packed(ground.course(hop)) for hop in ground.drawn if hop in closed],
        "under_way": radio_calls(record, closure, now, room.watcher.sightings) if is_news else [],
        "diversions": [
            {"number": number, "route": each.route, "towards": each.towards}
            | {"chosen": each.chosen + 1, "ways": [way(option) for option in each.options]}
            for number, each in enumerate(closure.diversions, start=1)
        ],
    }


def overview(room: ControlRoom) -> Content:
    """What changes from minute to minute. `version` tells whether the proposals have."""
    record, now = room.record, room.clock()
    projection, buses = (
        ground_of(record.network).projection,
        room.watcher.buses(record.operations, now),
    )
    coming = record.store.decision(next_hour(now))
    traffic = _traffic(room, now)
    warnings = [note for note in (coming.notes if coming else ()) if disagreement.OPENING in note]
    return {
        "now": now.isoformat(timespec="seconds"),
        "network": record.token,
        "version": f"{record.store.revision()} {room.decider.searching} {now.timestamp() // 120}",
        "problems": room.problems(),
        "warnings": [
            *([made_up.NOTE] if room.made_up else []),
            *traffic.pop("warnings"),
            *warnings,
        ],
        "coming": coming and f"{_hour(record, coming.slot)}: {coming.reason}.",
        "buses": [
            bus._asdict() | {"at": projection(np.array([bus.lon, bus.lat])).round().tolist()}
            for bus in buses
            if projection
        ],
        "traffic": traffic,
        "history": [event._asdict() for event in record.store.history()],
    }


def _traffic(room: ControlRoom, now: pd.Timestamp) -> Content:
    """The links' minutes as observed, as forecast for this hour and the next, and as timetabled."""
    record, coming = room.record, next_hour(now)
    network, ground = record.network, ground_of(record.network)
    present, ahead = (room.forecast(slot) for slot in (coming - SLOT, coming))
    observed = room.watcher.observed
    if observed is None and record.traffic.model:
        observed = room.decider.observed(network)
    if observed is None or len(observed) != len(network.links):
        observed = np.full(len(network.links), np.nan)
    expected = next((each for each in (present, ahead) if each is not None), network.nominal)
    what = "the timetable" if expected is network.nominal else "forecast"
    worst = np.fmax(observed, network.nominal if ahead is None else ahead) - network.nominal
    links = np.argsort(-np.where(network.unscheduled, 0, worst), kind="stable")[:_SLOWEST]

    def minutes(times: np.ndarray | None, link: int) -> float | None:
        return None if times is None or np.isnan(times[link]) else round(float(times[link]), 1)

    columns = {
        "observed": observed,
        "this_hour": present,
        "next_hour": ahead,
        "timetable": network.nominal,
    }
    return {
        "warnings": disagreement.warning(network, observed, expected, what),
        "observed": ground.jam(np.where(np.isnan(observed), network.nominal, observed)),
        "forecast": ground.jam(ahead),
        "slowest": [
            {"link": disagreement.link_name(network, link)}
            | {name: minutes(times, link) for name, times in columns.items()}
            for link in links
            if worst[link] > 0.05
        ],
    }
