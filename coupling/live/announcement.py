"""The announcement of a line plan: its words, its table and its map."""

import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from coupling.decisions.decision import Decision
from coupling.live.record import Record
from coupling.live.store import Event
from lineshift.files.storage import FORMAT, publish
from lineshift.transit.network.line_table import write_lines
from lineshift.transit.network.network import Network
from optimization import Evaluator, write_loads
from optimization.lines.scoring.changes import Change, line_changes

TEXT, COUNTER_ORDERS = "announcement.txt", "counter-orders.txt"
LINE_FILES = ("lines.csv", "lines.geojson")


def announce_lines(record: Record, decision: Decision, events: Sequence[Event] = ()) -> None:
    """Commit an approved line plan and write its files, unless they are there.

    A failure changes nothing.
    """
    folder = record.slot_folder(decision.slot)
    written = all((folder / name).exists() for name in (TEXT, *LINE_FILES))
    if written and not events:
        return
    with publish(folder) as scratch:
        changes = write_line_files(scratch, record, decision, decision.notes)
        sentences = [change.sentence(record.network) for change in changes if change.changed]
        write_words(scratch, decision, sentences)
        record.commit([decision], events=events)


def counter_orders(decision: Decision) -> list[str]:
    """What drivers are told of all that has been withdrawn."""
    if decision.dispatch:
        return [line for each in decision.dispatch.withdrawn for line in each.counter_orders]
    usual = "Every line goes back to its usual stops and buses, from its next trip."
    return [usual] if decision.approval == "withdrawn" else []


def write_words(folder: Path, decision: Decision, sentences: Sequence[str]) -> None:
    """Write announcement.txt."""
    heading = f"For the hour from {decision.slot:%Y-%m-%d %H:%M %z}:"
    text = "\n".join([heading, *sentences, "", *decision.notes]).strip() + "\n"
    (folder / TEXT).write_text(text, encoding="utf-8")


def write_line_files(
    folder: Path, record: Record, decision: Decision, notes: Sequence[str]
) -> Sequence[Change]:
    """Write `LINE_FILES` for the decision's line plan, and return what becomes of each line."""
    evaluator = Evaluator(record.network, record.times(decision), record.setup.service)
    changes = line_changes(evaluator, decision.plan.plan)
    write_lines(folder / "lines.csv", decision.plan.plan)
    write_loads(folder / "loads.csv", evaluator.loads(decision.plan.plan))
    content = _geojson(record.network, changes, decision, notes)
    (folder / "lines.geojson").write_text(json.dumps(content), encoding="utf-8")
    return changes


def _geojson(
    network: Network, changes: Sequence[Change], decision: Decision, notes: Sequence[str]
) -> dict[str, Any]:
    """A feature for each line, along its roads if they are known. It may lack a geometry."""
    features = []
    points = {stop.id: [stop.x, stop.y] for stop in network.stops if stop.x is not None}
    for change in changes:
        if line := change.after:
            legs = (
                [_along(network, points, leg) for leg in line.legs]
                if line.served <= points.keys()
                else None
            )
            guessed = network.unverified_hops(line)
            about = {
                "headway": change.headway_after,
                **_headway_back(change),
                "changed": change.changed,
                "unverified_links": guessed,
            }
            geometry = legs and {"type": "MultiLineString", "coordinates": legs}
            features.append(
                {"type": "Feature", "geometry": geometry, "properties": line.to_json() | about}
            )
    if network.streets and network.streets.credit not in notes:
        notes = [*notes, network.streets.credit]
    if not network.geographic:
        notes = [*notes, "The coordinates are schematic, not longitude and latitude."]
    return {
        "type": "FeatureCollection",
        "format": FORMAT,
        "slot": decision.slot.isoformat(),
        "notes": list(notes),
        "features": features,
    }


def _along(network: Network, points: dict[str, Any], stops: Sequence[str]) -> list[Any]:
    """The points of one direction of a line: by road where that is known, or else straight."""
    paths, line = network.streets.path_of if network.streets else {}, list[Any]()
    for start, end in pairwise(stops):
        path = paths.get((start, end))
        hop = path.points.tolist() if path else [points[start], points[end]]
        line += hop[1:] if line[-1:] == hop[:1] else hop
    return line


def _headway_back(change: Change) -> dict[str, float]:
    """Only for a line whose directions differ in frequency."""
    line, headway = change.after, change.headway_after
    if line is None or headway is None or line.return_share == 1:
        return {}
    return {"headway_back": headway / line.return_share}
