"""Transfers, translations, attributions and other rows that name a trip, copied for its heirs."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from lineshift.errors import InputError
from lineshift.transit.export.changed_trips import ChangedTrip, Source
from lineshift.transit.export.services import Twin
from lineshift.transit.gtfs.feed import Feed, Row
from lineshift.transit.schedule.orders import Action

_WRITTEN_ELSEWHERE = ("trips.txt", "stop_times.txt", "frequencies.txt")
_NAMES_A_TRIP = re.compile(rb"[^\r\n]*trip_id", re.IGNORECASE)  # in its first line
_STAY_SEATED, _CHANGE_SEATS = "4", "5"  # transfer types between two trips of one bus


class Heir(NamedTuple):
    """A new trip that stands for a published one, with its rows under that one's sequences."""

    source: Source
    row: Row
    stop_times: Mapping[int, Row]
    changed: ChangedTrip | None  # None for a twin

    def sequence(self, published: str) -> int | None:
        """The number of a source's row, as text, if the heir still has that row."""
        number = int(published) if published.isdecimal() else None
        return number if number in self.stop_times else None


def copy_references(feed: Feed, trips: Sequence[ChangedTrip], twins: Sequence[Twin]) -> list[str]:
    """Add the copies to the feed. Returns a warning for each file that cannot be read."""
    heirs: dict[str, list[Heir]] = defaultdict(list)
    for trip in trips:
        if trip.calls:
            kept = {
                each.sequence: each.row for each in trip.stop_times if each.sequence is not None
            }
            heirs[trip.order.source.trip_id].append(Heir(trip.source, trip.row, kept, trip))
    for twin in twins:
        source = twin.source
        row = source.trip | {"trip_id": twin.trip_id}
        heirs[source.trip["trip_id"]].append(Heir(source, row, source.stop_times, None))
    copier, warnings = _Copier(feed, dict(heirs)), []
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


class _Copier:
    """Each method gives the copies of one row."""

    def __init__(self, feed: Feed, heirs: dict[str, list[Heir]]) -> None:
        self._heirs = heirs
        self._parents = {r["stop_id"]: r.get("parent_station") for r in feed.rows("stops.txt")}
        self._attributions: dict[str, list[str]] = defaultdict(list)  # the copies' ids

    def transfers(self, row: Row) -> Iterator[Row]:
        """One for each pair of trips that can stand for the row's. An extra trip has none."""
        for arriving, leaving in product(self._sides(row, "from"), self._sides(row, "to")):
            if (arriving or leaving) and _still_linked(row, arriving, leaving):
                sides = {"from_trip_id": arriving, "to_trip_id": leaving}
                yield row | {column: heir.row["trip_id"] for column, heir in sides.items() if heir}

    def translations(self, row: Row) -> Iterator[Row]:
        """A text that the heir no longer has is not translated for it."""
        table, record = row.get("table_name"), row.get("record_id", "")
        column = row.get("field_name", "")
        if table == "attributions":
            yield from (row | {"record_id": copy} for copy in self._attributions.get(record, ()))
        for heir in self._heirs.get(record, ()):
            copy = row | {"record_id": heir.row["trip_id"]}
            if table == "trips" and heir.row.get(column, "") == heir.source.trip.get(column, ""):
                yield copy
            sequence = heir.sequence(row.get("record_sub_id", ""))
            if table == "stop_times" and sequence is not None:
                old, new = heir.source.stop_times[sequence], heir.stop_times[sequence]
                if new.get(column, "") == old.get(column, ""):
                    yield copy | {"record_sub_id": new["stop_sequence"]}

    def others(self, row: Row) -> Iterator[Row]:
        """For attributions.txt, and any file of the agency's own with a trip_id."""
        for heir in self._heirs.get(row.get("trip_id", ""), ()):
            copy = row | {"trip_id": heir.row["trip_id"]}
            if row.get("stop_sequence"):
                sequence = heir.sequence(row["stop_sequence"])
                if sequence is None:
                    continue
                copy["stop_sequence"] = heir.stop_times[sequence]["stop_sequence"]
            if not self._serves(heir, row.get("stop_id")):
                continue
            if attribution := row.get("attribution_id"):
                copy["attribution_id"] = f"{attribution}-{copy['trip_id']}"
                self._attributions[attribution].append(copy["attribution_id"])
            yield copy

    def _sides(self, row: Row, side: str) -> list[Heir | None]:
        """None stands for what the row names itself."""
        heirs = [
            heir
            for heir in self._heirs.get(row.get(f"{side}_trip_id", ""), ())
            if not (heir.changed and heir.changed.order.action is Action.ADD)
            and self._serves(heir, row.get(f"{side}_stop_id"))
        ]
        return [None, *heirs]

    def _serves(self, heir: Heir, stop_id: str | None) -> bool:
        """Whether it still calls at the stop, or in the station. True if none is named."""
        stops = {row.get("stop_id", "") for row in heir.stop_times.values()}
        return not stop_id or stop_id in stops or stop_id in map(self._parents.get, stops)


def _still_linked(row: Row, arriving: Heir | None, leaving: Heir | None) -> bool:
    """A link between two trips needs their ends, and to stay seated riders need the same bus."""
    kind = row.get("transfer_type")
    if kind not in (_STAY_SEATED, _CHANGE_SEATS):
        return True
    first, second = (heir.changed if heir else None for heir in (arriving, leaving))
    if (first and not first.keeps_end) or (second and not second.keeps_start):
        return False
    orders = [trip.order for trip in (first, second) if trip]
    on_usual_buses = all(order.bus == order.usual_bus for order in orders)
    on_one_bus = len(orders) == 2 and orders[0].bus == orders[1].bus
    return kind == _CHANGE_SEATS or on_usual_buses or on_one_bus
