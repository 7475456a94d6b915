"""Published trips taken off a date, and new ones put on it."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from lineshift.transit.export.changed_trips import ChangedTrip, PublishedRows
from lineshift.transit.gtfs.clocks import frequency_end
from lineshift.transit.gtfs.feed import Feed, Row, clock_seconds, clock_text
from lineshift.transit.schedule.orders import Action

_RUNS, _DOES_NOT_RUN = "1", "2"  # exception types


class UnchangedRuns(NamedTuple):
    """A new trip for a frequency-based one's other runs, on a date when some are changed.

    `row` and `kept_rows` are its rows of trips.txt and stop_times.txt, as in a `ChangedTrip`.
    """

    source: PublishedRows
    date: str
    row: Row
    kept_rows: dict[int, Row]
    frequencies: list[Row]


def unused(name: str, taken: Collection[str]) -> str:
    """The name, made longer if the feed has it already."""
    while name in taken:
        name += "_"
    return name


def unchanged_runs(trips: Sequence[ChangedTrip], trip_ids: Collection[str]) -> list[UnchangedRuns]:
    """One for each frequency-based trip and date, unless every run is changed."""
    changed: dict[tuple[str, str], list[ChangedTrip]] = defaultdict(list)
    for trip in trips:
        if trip.source.frequencies and trip.order.action is not Action.ADD:
            changed[trip.order.source.trip_id, trip.order.source.date].append(trip)
    found = []
    for (trip_id, date), runs in changed.items():
        source, starts = runs[0].source, {run.order.source.start for run in runs}
        renamed = {"trip_id": unused(f"{trip_id}-rest-{date}", trip_ids)}
        rest = [part | renamed for row in source.frequencies for part in _without(row, starts)]
        if rest:
            stop_times = {sequence: row | renamed for sequence, row in source.stop_times.items()}
            found.append(UnchangedRuns(source, date, source.trip | renamed, stop_times, rest))
    return found


def starts_of(frequency: Row) -> range:
    """The departures that a row of frequencies.txt stands for."""
    start, end = (int(clock_seconds(frequency[edge])) for edge in ("start_time", "end_time"))
    return range(start, int(frequency_end(start, end)), round(float(frequency["headway_secs"])))


def is_exact(frequency: Row) -> bool:
    """Whether its departures are a timetable, and not only a headway."""
    return frequency.get("exact_times") == "1"


def _without(frequency: Row, removed: set[int]) -> Iterator[Row]:
    """The stretches of a frequency between the removed departures."""
    starts = starts_of(frequency)
    # With exact times a stretch must end before the departure that would come next.
    margin = 1 if is_exact(frequency) and starts.step > 1 else 0
    first = starts.start
    for gap in sorted(start for start in removed if start in starts):
        if first < gap:
            yield frequency | {
                "start_time": clock_text(first),
                "end_time": clock_text(gap - margin),
            }
        first = gap + starts.step
    if first < starts.stop:
        yield frequency | {"start_time": clock_text(first), "end_time": clock_text(starts.stop)}


class NewServices:
    """The new entries of a feed's calendar, made as the changes need them."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._weekly, self._dated = feed.rows("calendar.txt"), feed.rows("calendar_dates.txt")
        self._taken = {row["service_id"] for row in self._weekly + self._dated}
        self._new_weekly: list[Row] = []
        self._new_dated: dict[str, list[Row]] = {}

    def only_on(self, date: str) -> str:
        """The id of a service for that one date."""
        name = unused(f"lineshift-{date}", self._taken)
        self._new_dated[name] = [{"service_id": name, "date": date, "exception_type": _RUNS}]
        return name

    def without(self, service: str, dates: Collection[str]) -> str:
        """The id of a copy of the service that does not run on the dates."""
        name = unused("-not-".join([service, *sorted(dates)]), self._taken)
        if name not in self._new_dated:
            renamed = {"service_id": name}
            weekly = [row for row in self._weekly if row["service_id"] == service]
            self._new_weekly += [row | renamed for row in weekly]
            kept = [
                row | renamed
                for row in self._dated
                if row["service_id"] == service and row["date"].replace("-", "") not in dates
            ]
            off = [renamed | {"date": d, "exception_type": _DOES_NOT_RUN} for d in sorted(dates)]
            self._new_dated[name] = kept + off
        return name

    def write(self) -> None:
        """Add every service that was made."""
        dated = [row for rows in self._new_dated.values() for row in rows]
        self._feed.append("calendar.txt", self._new_weekly)
        self._feed.append("calendar_dates.txt", dated)
