"""gtfs.zip: the source feed, in which only the changed trips differ, on their dates alone."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from lineshift.errors import InputError
from lineshift.transit.export.block_ids import assign_blocks
from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.export.new_shapes import splice_shapes
from lineshift.transit.export.references import copy_references
from lineshift.transit.export.services import NewServices, UnchangedRuns, unchanged_runs
from lineshift.transit.gtfs.feed import Feed
from lineshift.transit.network.streets import ROADS_CREDIT
from lineshift.transit.schedule.operations import Operations
from lineshift.transit.schedule.orders import Action


class NewFeed(NamedTuple):
    """The content of gtfs.zip, with warnings of what could not be carried over."""

    feed: Feed
    unchanged_runs: list[UnchangedRuns]
    warnings: list[str]


def new_feed(operations: Operations, trips: Sequence[ChangedTrip]) -> NewFeed:
    """Finish the trips' rows, and put them into a copy of the feed."""
    feed, warnings = operations.feed.copy(), []
    if not trips:
        return NewFeed(feed, [], [])
    assign_blocks(operations, trips)
    try:
        splice_shapes(operations, feed, trips)
    except InputError as error:
        rerouted = [trip for trip in trips if trip.is_rerouted]
        also = "Trips that take another road have no shape, and " if rerouted else ""
        warnings.append(f"{also}trips.geojson has no lines: {error}.")
        for trip in rerouted:
            trip.row["shape_id"] = ""
    if (streets := operations.network.streets) and streets.credit == ROADS_CREDIT:
        _credit_roads(feed)
    unchanged = _replace_trips(feed, trips)
    warnings += copy_references(feed, [*(trip for trip in trips if trip.calls), *unchanged])
    try:
        mark_version(feed)
    except InputError as error:
        warnings.append(f"The feed_version is not renewed: {error}.")
    return NewFeed(feed, unchanged, warnings)


def _replace_trips(feed: Feed, trips: Sequence[ChangedTrip]) -> list[UnchangedRuns]:
    """A published trip keeps its id and its other dates. What runs in its place has a new id."""
    rows, services = feed.rows("trips.txt"), NewServices(feed)
    unchanged = unchanged_runs(trips, {row["trip_id"] for row in rows})
    withdrawn: dict[str, set[str]] = defaultdict(set)
    for trip in trips:
        if trip.order.action is not Action.ADD:
            withdrawn[trip.order.source.trip_id].add(trip.order.source.date)
    for row in rows:
        if dates := withdrawn.get(row["trip_id"]):
            row["service_id"] = services.without(row["service_id"], dates)
    stop_times = []
    for trip in trips:
        if trip.calls:
            trip.row["service_id"] = services.only_on(trip.order.source.date)
            rows.append(trip.row)
            stop_times += [stop_time.row for stop_time in trip.stop_times]
    for runs in unchanged:
        rows.append(runs.row | {"service_id": services.only_on(runs.date)})
        stop_times += runs.kept_rows.values()
    services.write()
    feed.write("trips.txt", rows)
    feed.append("stop_times.txt", stop_times)
    feed.append("frequencies.txt", [row for runs in unchanged for row in runs.frequencies])
    return unchanged


def _credit_roads(feed: Feed) -> None:
    """New shapes follow OpenStreetMap's roads, whose licence asks for this."""
    credit = {"organization_name": "OpenStreetMap contributors", "is_producer": "1"}
    credit["attribution_url"] = "https://www.openstreetmap.org/copyright"
    with suppress(InputError):  # a damaged file is reported with the other references
        feed.append("attributions.txt", [credit])


def mark_version(feed: Feed) -> None:
    """Equal feeds get equal versions, and any other change another."""
    rows, digest = feed.rows("feed_info.txt"), hashlib.sha256()
    if not rows:
        return
    for _, content in sorted(feed.files.items()):
        digest.update(content)
    for row in rows:
        parts = row.get("feed_version"), f"lineshift-{digest.hexdigest()[:10]}"
        row["feed_version"] = "+".join(part for part in parts if part)
    feed.write("feed_info.txt", rows)
