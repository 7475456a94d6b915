"""The rows of stop_times.txt and frequencies.txt, by trip."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import pandas as pd

from lineshift.transit.geometry import metres_along
from lineshift.transit.gtfs.clocks import estimated_time, frequency_end, past_midnight
from lineshift.transit.gtfs.feed import Feed, clock_seconds
from lineshift.transit.gtfs.flaws import Findings, Sifted
from lineshift.transit.gtfs.places import Places
from lineshift.transit.gtfs.timetabled import Frequency, StopTimes

_WINDOW = "start_pickup_drop_off_window"


class StopTimesFile:
    """The stop times of some trips.

    Attributes:
        rows: By trip, those that name a stop, in order and with times that go on past 24:00.
        flaws: By trip, a message about the first row that cannot be read.
        on_demand: The trips that serve a zone, or have a window in the place of a time.
    """

    def __init__(
        self, feed: Feed, wanted: list[str], known: Collection[str], findings: Findings
    ) -> None:
        optional = ["arrival_time", "departure_time", "pickup_type", "drop_off_type", _WINDOW]
        sifted = feed.sifted("stop_times.txt", ["trip_id", "stop_id", "stop_sequence"], optional)
        ids = np.array(sifted.text("trip_id"), dtype=object)
        owners = pd.Index(wanted, dtype=object).get_indexer(ids)
        platforms = np.array(sifted.text("stop_id"), dtype=object)
        sequences = sifted.numbers("stop_sequence")
        clock = np.column_stack([_clock(sifted, "arrival_time"), _clock(sifted, "departure_time")])
        clock = np.where(np.isnan(clock), clock[:, ::-1], clock)
        boards = sifted.numbers("pickup_type", blank=0) != 1
        alights = sifted.numbers("drop_off_type", blank=0) != 1
        windowed = np.array(sifted.text(_WINDOW), dtype=object) != ""
        self.flaws = {ids[row]: flaw for row, flaw in sorted(sifted.flaws.items(), reverse=True)}
        self.on_demand: set[str] = set(ids[windowed | (platforms == "")])

        order = np.lexsort((sequences, owners))
        order = order[(owners[order] >= 0) & (platforms[order] != "")]
        repeats = _repeats(order, owners, sequences, platforms, *np.nan_to_num(clock, nan=-1).T)
        findings.add("Left out: repeated rows of stop_times.txt", ids[order[repeats]].tolist())
        order = order[~repeats]
        bounds = np.searchsorted(owners[order], np.arange(len(wanted) + 1))
        self.rows: dict[str, StopTimes] = {}
        wrapped, backwards = [], []
        for trip, first, end in zip(wanted, bounds, bounds[1:], strict=False):
            rows = order[first:end]
            times = stated = clock[rows].ravel()
            if _steps_back(stated):
                times = past_midnight(stated)
                if np.nanmax(times) > np.nanmax(stated):
                    wrapped.append(trip)
                if _steps_back(times) or np.isnan(times).sum() > np.isnan(stated).sum():
                    backwards.append(trip)
                pairs = times.reshape(-1, 2)
                times = np.where(np.isnan(pairs), pairs[:, ::-1], pairs).ravel()
            self.rows[trip] = StopTimes(
                tuple(platforms[rows]),
                sequences[rows],
                times[::2],
                times[1::2],
                boards[rows],
                alights[rows],
            )
        findings.add(
            "Left out: stop times of trips that trips.txt lacks",
            [trip for trip in ids[owners < 0] if trip not in known],
            warns=True,
        )
        findings.add("Repaired: trips whose times wrap at midnight, and now go past 24:00", wrapped)
        findings.add("Repaired: trips with a time that steps back, which is passed over", backwards)


def _steps_back(clock: np.ndarray) -> bool:
    return bool((clock < np.fmax.accumulate(clock)).any())


def _repeats(order: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """For the rows in `order`, whether each equals an earlier one. It sorts the first two."""
    trips, sequences = columns[0][order], columns[1][order]
    if not ((trips[1:] == trips[:-1]) & (sequences[1:] == sequences[:-1])).any():
        return np.zeros(len(order), np.bool_)
    return pd.DataFrame(dict(enumerate(each[order] for each in columns))).duplicated().to_numpy()


def _clock(sifted: Sifted, column: str) -> np.ndarray:
    """A column of times as seconds of the service day, NaN where blank, absent or flawed."""
    cells = sifted.table.columns.get(column, [""] * len(sifted.table))
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    seconds = np.array([clock_seconds(cell) for cell in distinct], dtype=np.float64)[codes]
    sifted.check(seconds != -1, column, "a time such as 07:30:00 is needed")
    return np.where(seconds == -1, np.nan, seconds)


def with_timed_ends(rows: StopTimes, places: Places) -> StopTimes:
    """The rows from the first timed one, after untimed first and last public stops get a time.

    The trip needs a public stop. One after the trip's last time stays blank.
    """
    public = np.flatnonzero(rows.boards | rows.alights)
    timed = np.flatnonzero(np.isfinite(rows.departures))
    if ends := [at for at in public[[0, -1]] if at < timed[-1] and np.isnan(rows.departures[at])]:
        along = metres_along(places.locate(rows.platforms))
        arrivals, departures = rows.arrivals.copy(), rows.departures.copy()
        for at in ends:
            time = estimated_time(at, rows.arrivals, rows.departures, along)
            arrivals[at] = departures[at] = time
        rows = rows._replace(arrivals=arrivals, departures=departures)
    first = min(public[0], timed[0])
    return StopTimes._make(column[first:] for column in rows) if first else rows


def read_frequencies(
    feed: Feed, known: Collection[str], findings: Findings
) -> tuple[dict[str, list[Frequency]], dict[str, str]]:
    """By trip: its frequencies, and a message if a row of it cannot be read."""
    if not feed.has_rows("frequencies.txt"):
        return {}, {}
    required = ["trip_id", "start_time", "end_time", "headway_secs"]
    sifted = feed.sifted("frequencies.txt", required, ["exact_times"])
    starts = _clock(sifted, "start_time").tolist()
    ends = list(map(frequency_end, starts, _clock(sifted, "end_time").tolist()))
    headways, exact = sifted.numbers("headway_secs"), sifted.numbers("exact_times", 0) == 1
    sifted.check(np.isfinite(starts), "start_time", "a time such as 07:30:00 is needed")
    sifted.check(headways >= 1, "headway_secs", "it must be positive")
    sifted.check(np.greater_equal(ends, starts), "end_time", "it must be a time after start_time")
    runs, flaws, repeated = defaultdict[str, list[Frequency]](list), dict[str, str](), []
    ids = sifted.text("trip_id")
    for row, trip in enumerate(ids):
        run = Frequency(starts[row], ends[row], float(headways[row]), bool(exact[row]))
        if row in sifted.flaws:
            flaws.setdefault(trip, sifted.flaws[row])
        elif run in runs[trip]:
            repeated.append(trip)
        else:
            runs[trip].append(run)
    findings.add("Left out: repeated rows of frequencies.txt", repeated)
    strays = [trip for trip in ids if trip not in known]
    findings.add("Left out: frequencies of trips that trips.txt lacks", strays, warns=True)
    return dict(runs), flaws
