"""What a new timetable does, as timetable.json holds it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from lineshift.files.storage import read_json, stored_fields
from optimization.timetables.summary import summary_lines

TIMETABLE_FILE = "timetable.json"


@dataclass(frozen=True)
class RiderFigures:
    """What some simulated riders gain against today's timetable. Shares are in percent.

    Attributes:
        saved: Of their own time today, from setting out to arriving.
        error: The standard error of that.
        saved_informed: For those who know the day's times.
        saved_unaware: For those who plan on the published timetable.
        riders: How many they are in a day.
        minutes_before: Their mean journey today.
        hours_saved: In a day.
        earlier: Those who arrive 5 minutes or more earlier.
        later: 5 minutes or more later.
        much_later: 15 minutes or more later.
        days_worse: The days on which they lose, taken together.
    """

    saved: float
    error: float
    saved_informed: float
    saved_unaware: float
    riders: float
    minutes_before: float
    hours_saved: float
    earlier: float
    later: float
    much_later: float
    days_worse: float


@dataclass(frozen=True)
class Punctuality:
    """The percentages of `count` departures. On time is from 1 minute early to 5 late."""

    count: int
    early: float
    on_time: float
    late: float


@dataclass(frozen=True)
class Operation:
    """How a timetable runs: at the timepoints between the trips' ends, and at their starts."""

    trips: int
    buses: int
    bus_hours: float
    timepoints: Punctuality
    starts: Punctuality


@dataclass(frozen=True)
class Step:
    """One step's verdict, from the days and riders that decided it.

    Attributes:
        name: lines, running_times, blocks, layover or shifts.
        kept: Whether it is in the timetable.
        reason: Why, in words.
        gain: The percentage of rider time that it adds to the steps kept before it.
        error: The standard error of that.
        saved: With those steps, against today's timetable. Likewise the next two.
    """

    name: str
    kept: bool
    reason: str
    gain: float = 0.0
    error: float = 0.0
    saved: float = 0.0
    saved_informed: float = 0.0
    saved_unaware: float = 0.0


@dataclass(frozen=True)
class FleetOption:
    """The timetable before its shifts with so many buses, and the routes that differ most.

    The figures are None if that fleet cannot drive the trips.
    """

    buses: int
    saved: float | None
    starts_on_time: float | None
    routes: tuple[str, ...] = ()


@dataclass(frozen=True)
class RouteResult:
    """One route before and after. Its riders are those who first board it today."""

    route: str
    name: str
    before: Operation
    after: Operation
    riders: RiderFigures | None
    retimed: int
    moved: int
    too_few_records: int


@dataclass(frozen=True)
class DayResult:
    """The new timetable of one kind of day.

    Attributes:
        kinds: Where it holds: weekday, saturday, sunday.
        date: The day whose trips were planned.
        simulated: Whether its days were simulated, and not recorded.
        learnt_from: The recorded days that it learnt from.
        judged_on: Those of its figures, which the timetable that was scored had not learnt from.
        odd_days: Those that were left out, each with the reason.
        steps: In the order in which they were tried.
        before: Today's timetable.
        after: The new one.
        deadhead_hours: Before and after.
        new_turns: How often a bus goes on to another trip than today.
        riders: The whole day's.
        periods: Those who set out in each four hours, under such as "07:00-11:00".
        fleet: With one bus fewer, with the same, and with one more.
        routes: Each route's figures.
    """

    kinds: tuple[str, ...]
    date: str
    simulated: bool
    learnt_from: tuple[str, ...]
    judged_on: tuple[str, ...]
    odd_days: dict[str, str]
    steps: tuple[Step, ...]
    before: Operation
    after: Operation
    deadhead_hours: tuple[float, ...]
    new_turns: int
    riders: RiderFigures
    periods: dict[str, RiderFigures]
    fleet: tuple[FleetOption, ...]
    routes: tuple[RouteResult, ...]


@dataclass(frozen=True)
class TimetableResult:
    """The figures of a new timetable, as timetable.json holds them.

    Attributes:
        network: Its name.
        valid_from: The first date of the new times, or None if they hold for the whole feed.
        informed: The share of riders who are taken to know the day's times.
        days: One for each kind of day that was planned.
        notes: What was left as it is, and what the figures rest on.

    Example:
        >>> print(TimetableResult("town", None, 0.5, (), ()).summary())
        Today's timetable stays.
    """

    network: str
    valid_from: str | None
    informed: float
    days: tuple[DayResult, ...]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return self.summary()

    def summary(self) -> str:
        """What changes, each step's verdict, and the notes."""
        return "\n".join(summary_lines(self))

    def to_json(self) -> dict[str, Any]:
        """Plain dicts and lists, with numbers to three decimals."""
        return _rounded(asdict(self))


def load_timetable(path: str | Path) -> TimetableResult:
    """Read the figures that `lineshift timetable` stored.

    Args:
        path: timetable.json, or the folder that holds it.

    Raises:
        InputError: The file is missing or damaged, or a later lineshift wrote it.

    Example:
        >>> from lineshift.files.storage import write_json
        >>> write_json("timetable.json", TimetableResult("town", None, 0.5, (), ()).to_json())
        >>> load_timetable(".").network
        'town'
    """
    path = Path(path) / TIMETABLE_FILE if Path(path).is_dir() else Path(path)
    content = read_json(path)
    with stored_fields(path):
        return _built(TimetableResult, content)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return [_rounded(each) for each in value]
    return round(value, 3) if isinstance(value, float) else value


def _built(kind: Any, value: Any) -> Any:
    """The stored value as the type that its field is declared with."""
    if isinstance(kind, UnionType):
        return None if value is None else _built(get_args(kind)[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{f.name: _built(hints[f.name], value[f.name]) for f in fields(kind)})
    if get_origin(kind) is dict and isinstance(value, Mapping):
        return {key: _built(get_args(kind)[1], each) for key, each in value.items()}
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_built(get_args(kind)[0], each) for each in value)
    if not isinstance(value, int | float if kind is float else kind):
        raise TypeError(f"{value!r} is of the wrong type")
    return value
