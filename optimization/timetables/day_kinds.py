"""A feed's dates sorted into weekdays, Saturdays and Sundays by the service that they run."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Iterable

from lineshift.transit.gtfs.timetable import Timetable

KINDS = ("weekday", "saturday", "sunday")


def _by_name(date: datetime.date) -> str:
    return KINDS[max(date.weekday() - 4, 0)]


class DayKinds:
    """A date's kind is its weekday's, unless it runs another kind's usual service, as on a holiday.

    Attributes:
        services: Each date of the calendar, with the services that have a bus trip on it.
    """

    def __init__(self, timetable: Timetable) -> None:
        calendar, used = timetable.calendar, {trip.service for trip in timetable.trips}
        first, last = calendar.span() or (datetime.date.max, datetime.date.min)
        dates = map(datetime.date.fromordinal, range(first.toordinal(), last.toordinal() + 1))
        self.services = {date: frozenset(calendar.services(date) & used) for date in dates}
        self._counts: dict[frozenset[str], Counter[str]] = defaultdict(Counter)
        for date, services in self.services.items():
            self._counts[services][_by_name(date)] += 1
        self._sizes = Counter(map(_by_name, self.services))

    def of(self, date: datetime.date) -> str:
        """The kind of a date, which may be outside the calendar."""
        own, services = _by_name(date), self.services.get(date)
        if not services:
            return own
        shares = {kind: count / self._sizes[kind] for kind, count in self._counts[services].items()}
        usual = max(shares, key=shares.__getitem__)
        return usual if shares[usual] > 2 * shares[own] else own

    def dates(self, kind: str) -> list[datetime.date]:
        """Those of a kind on which a bus runs."""
        return [date for date, runs in self.services.items() if runs and self.of(date) == kind]

    def typical(self, dates: Iterable[datetime.date]) -> datetime.date | None:
        """The last of the dates that run the commonest service among them."""
        running = [date for date in sorted(dates, reverse=True) if self.services.get(date)]
        counts = Counter(self.services[date] for date in running)
        return max(running, key=lambda date: counts[self.services[date]], default=None)

    def alike(self, date: datetime.date) -> list[str]:
        """The date's kind, and the others whose typical day has the very same service."""
        typical = {kind: self.typical(self.dates(kind)) for kind in KINDS}
        return [
            kind
            for kind, day in typical.items()
            if kind == self.of(date) or (day and self.services[day] == self.services[date])
        ]
