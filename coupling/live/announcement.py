"""What goes out on approval: the plan, its map, the feed and the riders' alerts."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coupling.decisions.decision import Decision
from coupling.live.record import Record
from coupling.traffic.source import SLOT
from lineshift.storage import FORMAT, publish
from optimization import (
    Change,
    Evaluator,
    FeedProvenance,
    SlotPlan,
    export_feed,
    line_changes,
    network_folder,
    write_lines,
)

TEXT = "announcement.txt"


def announce(record: Record, decisions: list[Decision], decision: Decision) -> None:
    """Commit the decisions and write the approved one's files, unless they are there.

    A failure changes nothing. The feed and the alerts also hold the approved slots just before,
    whose trips are still on the road.
    """
    folder, source = record.slot_folder(decision.slot), network_folder(record.setup.network)
    origin = FeedProvenance.load(source)
    files = [TEXT, "lines.csv", "lines.geojson", *(["gtfs.zip", "alerts.pb"] if origin else [])]
    if all((folder / name).exists() for name in files) and decision in record.decisions():
        return
    recent = [
        d
        for d in decisions
        if d.approval == "approved" and decision.slot - 3 * SLOT <= d.slot <= decision.slot
    ]
    evaluators = (
        Evaluator(record.network, record.with_details(d).times, record.setup.service)
        for d in recent
    )
    slots = [
        SlotPlan(d.slot, d.slot + SLOT, d.plan.plan, each)
        for d, each in zip(recent, evaluators, strict=True)
    ]
    with publish(folder) as scratch:
        write_lines(scratch / "lines.csv", decision.plan.plan)
        (scratch / "lines.geojson").write_text(
            json.dumps(geojson(slots[-1], decision.notes)), encoding="utf-8"
        )
        if origin:
            changes = _export(scratch, source, origin, slots, record.setup.keep_timetables)[-1]
        else:
            changes = [
                change
                for change in line_changes(slots[-1].evaluator, slots[-1].plan)
                if change.changed
            ]
        sentences = [change.sentence(record.network) for change in changes]
        heading = f"For the hour from {decision.slot:%Y-%m-%d %H:%M %z}:"
        (scratch / TEXT).write_text(
            "\n".join([heading, *sentences, "", *decision.notes]).strip() + "\n", encoding="utf-8"
        )
        record.commit(decisions)


def _export(
    scratch: Path,
    source: Path,
    origin: FeedProvenance,
    slots: list[SlotPlan],
    keep_timetables: bool,
) -> list[list[Change]]:
    """Write the feed and the alerts. Returns each slot's lines that riders are told about."""
    feed, replaced = export_feed(source, origin, slots, keep_timetables)
    feed.save(scratch / "gtfs.zip")
    changes = [
        [
            c
            for c in line_changes(slot.evaluator, slot.plan)
            if c.changed or origin.lines[c.before.name].route in routes
        ]
        for slot, routes in zip(slots, replaced, strict=True)
    ]
    (scratch / "alerts.pb").write_bytes(alerts(origin, slots[-2:], changes[-2:]))
    return changes


def geojson(slot: SlotPlan, notes: Sequence[str]) -> dict[str, Any]:
    """A feature for each line, straight from stop to stop; without coordinates, no geometry."""
    network, features = slot.evaluator.network, []
    points = {stop.id: [stop.x, stop.y] for stop in network.stops if stop.x is not None}
    for change in line_changes(slot.evaluator, slot.plan):
        if line := change.after:
            legs = (
                [[points[stop] for stop in leg] for leg in line.legs]
                if line.served <= points.keys()
                else None
            )
            guessed = network.unverified_hops(line)
            about = {
                "headway": change.headway_after,
                "changed": change.changed,
                "unverified_links": guessed,
            }
            geometry = legs and {"type": "MultiLineString", "coordinates": legs}
            features.append(
                {"type": "Feature", "geometry": geometry, "properties": line.to_json() | about}
            )
    notes = [
        *notes,
        *["The coordinates are schematic, not longitude and latitude."] * (not network.geographic),
    ]
    return {
        "type": "FeatureCollection",
        "format": FORMAT,
        "slot": slot.start.isoformat(),
        "notes": notes,
        "features": features,
    }


def alerts(
    origin: FeedProvenance, slots: Sequence[SlotPlan], changes: Sequence[Sequence[Change]]
) -> bytes:
    """A GTFS-Realtime feed with an alert for each line that changes."""
    from google.transit import gtfs_realtime_pb2 as realtime

    message = realtime.FeedMessage()
    message.header.gtfs_realtime_version, message.header.timestamp = "2.0", int(time.time())
    message.header.incrementality = realtime.FeedHeader.FULL_DATASET
    for slot, of_slot in zip(slots, changes, strict=True):
        for change in of_slot:
            name = change.before.name
            alert = message.entity.add(id=f"{slot.stamp}-{name}").alert
            alert.active_period.add(
                start=int(slot.start.timestamp()), end=int(slot.end.timestamp())
            )
            alert.informed_entity.add(route_id=origin.lines[name].route)
            effect, what = (
                ("DETOUR", "takes another route")
                if change.rerouted
                else ("MODIFIED_SERVICE", "runs at other times")
            )
            effect, what = (effect, what) if change.after else ("REDUCED_SERVICE", "does not run")
            alert.cause, alert.effect = (
                realtime.Alert.OTHER_CAUSE,
                realtime.Alert.Effect.Value(effect),
            )
            alert.header_text.translation.add(
                text=f"Line {name} {what} for an hour from {slot.start:%H:%M}", language="en"
            )
            alert.description_text.translation.add(
                text=change.sentence(slot.evaluator.network, most=100), language="en"
            )
    return message.SerializeToString()
