"""What is wrong with records that give nothing, or that disagree with their timetable."""

import logging
from collections import Counter

import numpy as np

from lineshift.transit.avl.in_service import NOT_A_BUS, NOT_IN_SERVICE
from lineshift.transit.avl.network_index import NetworkIndex
from lineshift.transit.avl.performed_trips import HOUR, opens_trip
from lineshift.transit.avl.trip_identity import visit_times

log = logging.getLogger(__name__)

# The reasons in an account that have a cause of their own.
OUTSIDE = "outside since and until"
NO_TIME = "no time"
NO_PLACE = "no position"
NO_DATE = "no service date"
UNTIMED = "no time, or one far from its service date"
NO_LINK = "a hop that is no link"
REPEATED = "a repeated or stale report"
STALE = "over an hour older than its message"
AHEAD = "later than its message"
SWAPPED = "latitude and longitude swapped"
WRONG_SIGN = "a latitude or longitude with the wrong sign"
NOT_DEGREES = "a position that is not in degrees"
FAR_AWAY = "far from all of the feed's stops"
TOO_FEW = "too few positions to time a hop"
AMBIGUOUS = "no trip, and a track that fits several"
PREDICTED = "a prediction"
UNREADABLE = "a file that is cut short or not GTFS-Realtime"
# A reader counts these apart. They were matched to a trip, so its users find them among the used.
AT_LAYOVER = "at a layover or on a deadhead to or from one"
_TIMES = "Their times are blank or cannot be read; write them as 2024-03-31 17:05:00"
_CAUSES = {
    OUTSIDE: "They lie outside since and until",
    NO_TIME: _TIMES,
    UNTIMED: _TIMES,
    NO_PLACE: "Their latitudes and longitudes are blank, zero or cannot be read",
    NO_DATE: "Their service dates are blank or cannot be read; write them as 2024-03-31",
    NO_LINK: "Their stops follow each other as on no route; check the order of the visits",
    REPEATED: "The same old reports are sent again and again",
    STALE: "They are stale, or the vehicles' clock is behind that of the messages",
    AHEAD: "The vehicles' clock is ahead of that of the messages",
    SWAPPED: "Latitude and longitude are swapped. For a table, give each the other's heading with "
    "columns.latitude and columns.longitude",
    WRONG_SIGN: "Their latitudes or longitudes have the wrong sign; south and west are negative",
    NOT_DEGREES: "Their positions are not in degrees of latitude and longitude; convert them",
    FAR_AWAY: "They lie far from all of its stops; check that they are of this network",
    TOO_FEW: "Each bus has too few positions, or they are over 12 minutes apart",
    AMBIGUOUS: "Their tracks fit several routes; name the route's column with columns.route",
    PREDICTED: "Their times lie after their reports. They are predictions, or their clock or "
    "their service date is ahead; vehicle positions serve better",
    UNREADABLE: "The files are cut short, or are not GTFS-Realtime. A table's name must end in "
    ".csv, .tsv, .txt, .xlsx or .parquet",
    NOT_A_BUS: "They are of trams, trains or other modes, not of buses",
    NOT_IN_SERVICE: "They are of buses that are not in service",
}
_SAMPLE = 200  # trips a day that are set against the timetable
_LEAST_OFFSET = 45 * 60  # seconds; buses may all be less late than this
_SPREAD = 20 * 60  # seconds round the offset, within which most trips must lie
_MOST = 0.8


def published_account(account: Counter[str]) -> Counter[str]:
    """A reader's account with the positions at layovers among the used, and no empty entry."""
    published = +account
    published["used"] += published.pop(AT_LAYOVER, 0)
    return +published


def account_lines(title: str, account: Counter[str]) -> list[str]:
    """The total, and below it a line for each entry, the largest first."""
    total, entries = account.total(), []
    for name, count in published_account(account).most_common():
        entries.append((name, count))
        if name == "used" and account[AT_LAYOVER]:
            entries.append((f"  of these, {AT_LAYOVER}: they time no hop", account[AT_LAYOVER]))
    lines = [f"{count:>12,} {count / total:>6.1%}  {name}" for name, count in entries]
    return [f"{total:,} {title}:", *lines] if total else []


def main_cause(*accounts: Counter[str]) -> str:
    """Why records gave no hop, from the commonest reason in the first account that has one."""
    for account in accounts:
        for reason, _ in (+account).most_common(1):
            if reason != "used":
                return _CAUSES.get(reason, f"The commonest reason is: {reason}")
    return "They hold no rows, or by their names and times none within since and until"


def in_words(seconds: float) -> str:
    """Such as `5 hours 30 minutes`, whatever the sign."""
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    parts = ((hours, "hour"), (minutes, "minute"))
    return " ".join(f"{count} {unit}{'s' * (count > 1)}" for count, unit in parts if count)


def warn_if_off_timetable(source: str, visits: np.ndarray, index: NetworkIndex) -> bool:
    """Whether a day's trips all miss their timetable by one long time, as with a wrong clock."""
    firsts = visits[opens_trip(visits) & (visits["scheduled"] >= 0)]
    firsts = firsts[:: len(firsts) // _SAMPLE + 1]
    times = visit_times(firsts)
    late = times - list(map(index.due, firsts["scheduled"], firsts["stop"], times))
    late = late[np.isfinite(late)]
    offset = np.median(late) if len(late) else 0
    if abs(offset) < _LEAST_OFFSET or (share := np.mean(abs(late - offset) < _SPREAD)) < _MOST:
        return False
    log.warning(
        "%s: %s trip is %s off its timetable (too %s), and is filed so. Is the records' clock "
        "another than %s? For times without an offset, name it, as in timezone=UTC",
        source,
        "every" if share == 1 else "nearly every",
        in_words(round(offset / (HOUR / 4)) * HOUR / 4),
        "late" if offset > 0 else "early",
        index.record_zone,
    )
    return True
