"""Transfers, translations and other rows that name a trip, copied for its successors."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

from lineshift.errors import InputError
from lineshift.transit.export.changed_trips import ChangedTrip
from lineshift.transit.export.services import UnchangedRuns
from lineshift.transit.gtfs.feed import Feed, Row
from lineshift.transit.schedule.orders import Action

_WRITTEN_ELSEWHERE = ("trips.txt", "stop_times.txt", "frequencies.txt")
_NAMES_A_TRIP = re.compile(rb"[^\r\n]*trip_id", re.IGNORECASE)  # in its first line
_STAY_SEATED, _CHANGE_SEATS = "4", "5"  # transfer types between two trips of one bus

Successor = ChangedTrip | UnchangedRuns  # a new trip that stands for a published one


def copy_references(feed: Feed, new_trips: Iterable[Successor]) -> list[str]:
    """Add the copies to the feed. Returns a warning for each file that cannot be read."""
    copier, warnings = _RowCopier(feed, new_trips), []
    names = [
        name
        for name, content in sorted(feed.files.items())
        if name.endswith(".txt") and name not in _WRITTEN_ELSEWHERE and _NAMES_A_TRIP.match(content)
    ]
    # Translations come last, since they also follow the attributions.
    for name in dict.fromkeys([*names, "translations.txt"]):
        special = {"transfers.txt": copier.transfers, "translations.txt": copier.translations}
        copies = special.get(name, copier.others)
        try:
            feed.append(name, [copy for row in feed.rows(name) for copy in copies(row)])
        except InputError as error:
            warnings.append(f"The rows of {name} do not follow the changed trips: {error}.")
    return warnings


class _RowCopier:
    """A maker of the new trips' copies of a row, with a method for each kind of file."""

    def __init__(self, feed: Feed, new_trips: Iterable[Successor]) -> None:
        self._successors: dict[str, list[Successor]] = defaultdict(list)
        for trip in new_trips:
            self._successors[trip.source.trip["trip_id"]].append(trip)
        self._parents = {r["stop_id"]: r.get("parent_station") for r in feed.rows("stops.txt")}
        self._attributions: dict[str, list[str]] = defaultdict(list)  # the copies' ids

    def transfers(self, row: Row) -> Iterator[Row]:
        """One for each pair of trips that can stand for the row's. An extra trip has none."""
        for arriving, leaving in product(self._sides(row, "from"), self._sides(row, "to")):
            if (arriving or leaving) and _still_linked(row, arriving, leaving):
                sides = {"from_trip_id": arriving, "to_trip_id": leaving}
                yield row | {column: trip.row["trip_id"] for column, trip in sides.items() if trip}

    def translations(self, row: Row) -> Iterator[Row]:
        """A text that the new trip no longer has is not translated for it."""
        table, record = row.get("table_name"), row.get("record_id", "")
        column = row.get("field_name", "")
        if table == "attributions":
            yield from (row | {"record_id": copy} for copy in self._attributions.get(record, ()))
        for trip in self._successors.get(record, ()):
            copy = row | {"record_id": trip.row["trip_id"]}
            if table == "trips" and trip.row.get(column, "") == trip.source.trip.get(column, ""):
                yield copy
            sequence = _kept_sequence(trip, row.get("record_sub_id", ""))
            if table == "stop_times" and sequence is not None:
                old, new = trip.source.stop_times[sequence], trip.kept_rows[sequence]
                if new.get(column, "") == old.get(column, ""):
                    yield copy | {"record_sub_id": new["stop_sequence"]}

    def others(self, row: Row) -> Iterator[Row]:
        """For attributions.txt, and any file of the agency's own with a trip_id."""
        for trip in self._successors.get(row.get("trip_id", ""), ()):
            copy = row | {"trip_id": trip.row["trip_id"]}
            if row.get("stop_sequence"):
                sequence = _kept_sequence(trip, row["stop_sequence"])
                if sequence is None:
                    continue
                copy["stop_sequence"] = trip.kept_rows[sequence]["stop_sequence"]
            if not self._serves(trip, row.get("stop_id")):
                continue
            if attribution := row.get("attribution_id"):
                copy["attribution_id"] = f"{attribution}-{copy['trip_id']}"
                self._attributions[attribution].append(copy["attribution_id"])
            yield copy

    def _sides(self, row: Row, side: str) -> list[Successor | None]:
        """None stands for what the row names itself."""
        trips = [
            trip
            for trip in self._successors.get(row.get(f"{side}_trip_id", ""), ())
            if not (isinstance(trip, ChangedTrip) and trip.order.action is Action.ADD)
            and self._serves(trip, row.get(f"{side}_stop_id"))
        ]
        return [None, *trips]

    def _serves(self, trip: Successor, stop_id: str | None) -> bool:
        """Whether it still calls at the stop, or in the station. True if none is named."""
        stops = {row.get("stop_id", "") for row in trip.kept_rows.values()}
        return not stop_id or stop_id in stops or stop_id in map(self._parents.get, stops)


def _kept_sequence(trip: Successor, text: str) -> int | None:
    """The sequence of a source's stop time, if the new trip still has that row."""
    return int(text) if text.isdecimal() and int(text) in trip.kept_rows else None


def _still_linked(row: Row, arriving: Successor | None, leaving: Successor | None) -> bool:
    """A link between two trips needs their ends, and to stay seated riders need the same bus."""
    kind = row.get("transfer_type")
    if kind not in (_STAY_SEATED, _CHANGE_SEATS):
        return True
    first, second = (
        trip if isinstance(trip, ChangedTrip) else None for trip in (arriving, leaving)
    )
    if (first and not first.keeps_end) or (second and not second.keeps_start):
        return False
    orders = [trip.order for trip in (first, second) if trip]
    on_usual_buses = all(order.bus == order.usual_bus for order in orders)
    on_one_bus = len(orders) == 2 and orders[0].bus == orders[1].bus
    return kind == _CHANGE_SEATS or on_usual_buses or on_one_bus
