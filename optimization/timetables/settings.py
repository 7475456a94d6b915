"""What the making of a timetable can be told. conf/timetable.yaml gives the same defaults."""

from dataclasses import dataclass

from lineshift.errors import require, require_choice
from lineshift.transit.gtfs.feed import clock_seconds

LINES, RUNNING_TIMES, BLOCKS, LAYOVER, SHIFTS = STEPS = (
    "lines",
    "running_times",
    "blocks",
    "layover",
    "shifts",
)


@dataclass(frozen=True)
class TimetableSettings:
    """The limits within which `plan_timetable` changes a timetable.

    Attributes:
        early_weight: How many late buses are as bad as one early bus. More gives tighter times.
        max_bands: The most periods of the day, each with its own running times, on one pattern.
        min_records: The fewest recorded trips, within two hours of a trip, that may retime it.
        odd_day: A day is not learnt from if its trips took this share longer or less than usual.
        layover_percentile: A bus should be in time for its next trip on this many days of 100.
        max_move: Minutes that a departure may move so that trips start on time.
        max_shift: Minutes that it may then shift, for connections and for even spacing.
        extra_buses: Buses to add to today's fleet, or to take from it.
        min_gain: The share of rider time that a step must save.
        skip: Steps that are not tried: running_times, blocks, layover or shifts.
        force: Steps that are taken even if they show no gain: those, or lines.
        hours: When the buses of a network without a feed run.
        riders: How many are simulated for each judgement. Default: by the timetable's size.

    Raises:
        InputError: A number is out of range, or a step is unknown.

    Example:
        >>> TimetableSettings(max_shift=3, skip=("blocks",)).layover_percentile
        90.0
    """

    early_weight: float = 2.0
    max_bands: int = 6
    min_records: int = 3
    odd_day: float = 0.06
    layover_percentile: float = 90.0
    max_move: int = 10
    max_shift: int = 5
    extra_buses: int = 0
    min_gain: float = 0.0005
    skip: tuple[str, ...] = ()
    force: tuple[str, ...] = ()
    hours: str = "06:00-22:00"
    riders: int | None = None

    def __post_init__(self) -> None:
        for name, least, most in (
            ("early_weight", 1, 100),
            ("max_bands", 1, 24),
            ("min_records", 1, 10_000),
            ("odd_day", 0.01, 10),
            ("layover_percentile", 50, 100),
            ("max_move", 0, 60),
            ("max_shift", 0, 30),
            ("extra_buses", -100, 100),
            ("min_gain", 0, 1),
        ):
            require(
                least <= getattr(self, name) <= most,
                f"timetable.{name} must be from {least} to {most}",
            )
        require(
            self.riders is None or 1000 <= self.riders <= 2_000_000,
            "timetable.riders must be from 1000 to 2000000",
        )
        for step in self.skip:
            require_choice("timetable.skip", step, STEPS[1:])
        for step in self.force:
            require_choice("timetable.force", step, STEPS)
            require(step not in self.skip, f"timetable.skip and timetable.force both name {step}")
        require(
            not (self.extra_buses and BLOCKS in self.skip),
            "timetable.extra_buses needs new blocks, and timetable.skip names them",
        )
        first, last = self.service_hours
        require(
            0 <= first < last <= 30 * 3600,
            f"timetable.hours={self.hours}: write two times in order, such as 06:00-22:00",
        )

    @property
    def service_hours(self) -> tuple[float, float]:
        """`hours` in seconds of the service day."""
        first, _, last = self.hours.partition("-")
        return clock_seconds(first), clock_seconds(last)
