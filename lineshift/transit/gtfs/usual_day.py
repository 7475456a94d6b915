"""The day that stands for a feed: an ordinary weekday of its latest regular service."""

import datetime
from collections import Counter
from collections.abc import Mapping

import numpy as np

from lineshift.transit.gtfs.service_days import Calendar

_FIRST, _LAST = datetime.date(1901, 1, 1).toordinal(), datetime.date(2199, 12, 31).toordinal()
_RECENT = 56  # days in which the commonest number of trips counts as ordinary
_REGULAR_DAYS, _REGULAR_WITHIN = 3, 14  # so many days within so many are no one-off
_REMNANT = 1 / 3  # of a full day's trips
_LASTING = 15  # days on which a much smaller timetable must run to count as the new one
_OPEN_ENDED = 3 * 365  # days ahead; a later end means "until further notice"


def usual_day(
    calendar: Calendar, trips: Mapping[str, float], today: datetime.date | None = None
) -> datetime.date | None:
    """The first day, in its last year, of the service that most of the last weeks' weekdays have.

    `trips` holds each service's. Weekends count only if no weekday has any, and the result is
    None if no day has. `today` matters only for a calendar without a real end.
    """

    def running(day: int) -> set[str]:
        return calendar.services(datetime.date.fromordinal(day)) & set(trips)

    counts = _trips_by_day(calendar, trips)
    days = np.flatnonzero(counts)
    if not len(days):
        return None
    weekdays = days[(days - 1) % 7 < 5]
    days = weekdays if len(weekdays) else days
    full = days[counts[days] >= _REMNANT * np.sort(counts[days])[-_REGULAR_DAYS - 2 :][0]]
    # Often a route or two outlast the rest of the feed. A smaller timetable has its own services.
    later = days[days > _last_regular(full)]
    if len(later) >= _LASTING and running(later[-1]).isdisjoint(running(_last_regular(full))):
        full = later
    full = full[full <= _horizon(calendar, full, today or datetime.date.today())]
    end = _last_regular(full)
    recent = full[(full > end - _RECENT) & (full <= end)]
    often = Counter(counts[recent].tolist())
    ordinary = max(often, key=lambda count: (often[count], count))
    services = running(recent[counts[recent] == ordinary][-1])
    alike = [
        datetime.date.fromordinal(day)
        for day in full[(full > end - 365) & (counts[full] == ordinary)].tolist()
        if running(day) == services
    ]
    # Feeds often leave the holidays round the new year unmarked.
    return min(alike, key=lambda date: (not (1, 6) < (date.month, date.day) < (12, 24), date))


def _trips_by_day(calendar: Calendar, trips: Mapping[str, float]) -> np.ndarray:
    """Indexed by the day's ordinal."""
    counts = np.zeros(_LAST + 1)
    weeks: dict[str, list[np.ndarray]] = {}
    for service, first, last, weekdays in calendar.weekly:
        if service in trips:
            days = np.arange(max(first, _FIRST), min(last, _LAST) + 1)
            weeks.setdefault(service, []).append(days[np.array(weekdays)[(days - 1) % 7]])
    for service, spans in weeks.items():
        counts[np.concatenate(spans)] += trips[service]  # a repeated index counts once
    for day in calendar.exceptions:
        if _FIRST <= day <= _LAST:
            services = calendar.services(datetime.date.fromordinal(day))
            counts[day] = sum(trips.get(service, 0) for service in services)
    return counts.round(6)


def _last_regular(days: np.ndarray) -> int:
    """The last of the days that closely follows others, or else the last."""
    back = _REGULAR_DAYS - 1
    regular = days[back:][days[back:] - days[:-back] <= _REGULAR_WITHIN]
    return int((regular if len(regular) else days)[-1])


def _horizon(calendar: Calendar, days: np.ndarray, today: datetime.date) -> int:
    """The last of the days; or if that is far off, the end of this year or a year of service."""
    if days[-1] <= today.toordinal() + _OPEN_ENDED:
        return int(days[-1])
    begins = max([int(days[0]), *(row.first for row in calendar.weekly)])
    return max(datetime.date(today.year, 12, 31).toordinal(), begins + 364)
