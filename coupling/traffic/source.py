"""The one interface through which any forecast reaches the optimizer."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from lineshift.errors import require

SLOT = pd.Timedelta(minutes=60)
NOTICE = pd.Timedelta(minutes=60)  # a slot is decided this long before it starts


class NoForecastError(Exception):
    """The error for a slot whose readings cannot support a forecast, so that the original runs.

    Raise it from your own `Traffic.forecast`. Its message opens the decision's reason.

    Example:
        >>> raise NoForecastError("the readings are stale")
        Traceback (most recent call last):
        coupling.traffic.source.NoForecastError: the readings are stale
    """


class Traffic(Protocol):
    """A source of link times in minutes, in the order of `network.links`, slot by slot.

    Any object with these four members can drive `decide_slots`.

    Example:
        >>> from coupling import decide_slots
        >>> from optimization import load_network
        >>> network = load_network("mandl")
        >>> class EmptyRoads:
        ...     note = "Every link takes its nominal time."
        ...     def slots(self):
        ...         return [pd.Timestamp("2024-01-01 08:00")]
        ...     def forecast(self, slot):
        ...         return network.nominal
        ...     def outcome(self, slot):
        ...         return None
        >>> [decision.deviation for decision in decide_slots(network, EmptyRoads())]
        [0.0]
    """

    @property
    def note(self) -> str:
        """Where the times come from. It goes into every result."""

    def slots(self) -> Sequence[pd.Timestamp]:
        """The start of each hour to decide, in order."""

    def forecast(self, slot: pd.Timestamp) -> np.ndarray:
        """The slot's link times, from what was known at `slot - NOTICE`, or `NoForecastError`."""

    def outcome(self, slot: pd.Timestamp) -> np.ndarray | None:
        """What really happened, or None while that is not known."""


@dataclass(frozen=True)
class TrafficSettings:
    """The options for a source of link times. Each file in conf/traffic lists those it takes.

    Attributes:
        name: "simulated", "replay" or "live".
        hours: How many slots to play; by default 24 simulated ones, or all that can be replayed.
        residuals: A residuals.npz or a model's folder, for simulated forecast errors; by default
            the bundled pool.
        alpha: Multiplies the simulated errors' logarithms; 0 is a perfect forecast.
        correlated: Draw one moment's errors together. It needs a model's full residuals.
        calm_cv: The coefficient of variation of simulated link times at night.
        peak_cv: The same at the height of a peak.
        model: A trained model's folder.
        readings: The file of sensor readings. For a bus model: a folder of observations or of
            GTFS-Realtime files, or TIDES records.
        sensors: The file that pairs links with sensors; by default the network's sensors.csv.
        start: The time of the first row, for readings without timestamps.
        timezone: An IANA name; by default the model's, and live else the feed's or the machine's.
        dayfirst: Whether dates such as 03/04/2024 put the day first.
        check_scale: Refuse readings on another scale than the model's, such as another unit.
        max_age_minutes: How long the last usable step may have been over, an hour before the slot.
        max_missing: The share of the links' sensors that may be silent.
        deadline_minutes: How long a live run may take before it leaves the original running.
        now: A time that stands in for the clock in a live run, for a simulation.
        time_column: The heading of the readings' timestamps; by default the one named in training,
            or a usual one.
        sensor_column: Likewise, of a long table's sensor ids.
        value_column: Likewise, of a long table's readings.
        unit: The readings' unit, where their heading states none; by default the model's.
        history: For a bus model, a folder of observations with the days before the readings.
        positions: Vehicle positions, by which a dispatch starts each bus from where it was last
            seen. Default: `readings`, if those are the buses' raw records.
        visits: Stop visits, in place of `positions`.

    Raises:
        InputError: A number is out of range.

    Example:
        >>> TrafficSettings(hours=6, peak_cv=1.0).name
        'simulated'
    """

    name: str = "simulated"
    hours: int | None = None
    # simulated
    residuals: str | None = None
    alpha: float = 1.0
    correlated: bool = False
    calm_cv: float = 0.03
    peak_cv: float = 0.6
    # replay and live
    model: str | None = None
    readings: str | None = None
    sensors: str | None = None
    start: str | None = None
    timezone: str | None = None
    dayfirst: bool | None = None
    check_scale: bool = True
    max_age_minutes: float = 20.0
    max_missing: float = 0.5
    # live
    deadline_minutes: float = 10.0
    now: str | None = None
    # replay and live
    time_column: str | None = None
    sensor_column: str | None = None
    value_column: str | None = None
    unit: str | None = None
    history: str | None = None
    positions: str | None = None
    visits: str | None = None

    def __post_init__(self) -> None:
        for name, most in (
            ("alpha", 4),
            ("calm_cv", 5),
            ("peak_cv", 5),
            ("max_missing", 1),
            ("max_age_minutes", 1440),
        ):
            require(0 <= getattr(self, name) <= most, f"traffic.{name} must be from 0 to {most}")
        require(
            not (self.positions and self.visits),
            "give traffic.positions or traffic.visits, not both",
        )
        require(self.deadline_minutes > 0, "traffic.deadline_minutes must be above 0")
        require(
            self.hours is None or 1 <= self.hours <= 10_000, "traffic.hours must be from 1 to 10000"
        )
