"""What a user can say about a file of readings, where the file does not settle it."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Clock:
    """The options that place a file's rows in time.

    Attributes:
        timezone: An IANA name or a fixed offset. Times without an offset are on its clock, and the
            others are moved to it.
        dayfirst: Whether 01/02/2024 is 1 February. None works it out, and refuses if it cannot.
        start: The first row's time, for a file without timestamps.
        step_minutes: The time between rows, for a file with no timestamps or only one. Otherwise
            the grid that finer or irregular readings are averaged on.
        assumed_start: Used, with a warning, when such a file has no `start` either.

    Example:
        >>> from pathlib import Path
        >>> from forecasting import read_readings
        >>> _ = Path("untimed.csv").write_text("a,b\\n50,40\\n48,41\\n")
        >>> clock = Clock(start="2024-03-01 08:00", step_minutes=15)
        >>> read_readings("untimed.csv", clock).time(1)
        Timestamp('2024-03-01 08:15:00')
    """

    timezone: str | None = None
    dayfirst: bool | None = None
    start: str | None = None
    step_minutes: int | None = None
    assumed_start: pd.Timestamp | None = None


@dataclass(frozen=True)
class Columns:
    """The columns to read, where their headings are not among the usual ones.

    Messages call these the `time_column`, `sensor_column`, `value_column` and `unit` options.

    Attributes:
        time: The heading of the timestamps. `day+clock` joins two columns.
        sensor: The heading of a long table's sensor ids. `from+to` joins two, with a hyphen.
        value: The heading of a long table's readings. In an .npz file, an array or a channel.
        unit: The readings' unit, such as `mph`, `km/h`, `m/s`, `seconds` or `minutes`.

    Example:
        >>> from pathlib import Path
        >>> from forecasting import read_readings
        >>> rows = "wann,wo,dauer\\n2024-03-01 08:00,a,120\\n2024-03-01 08:05,a,180\\n"
        >>> _ = Path("own.csv").write_text(rows)
        >>> readings = read_readings("own.csv", columns=Columns("wann", "wo", "dauer", "seconds"))
        >>> readings.quantity, readings.values.tolist()
        ('travel_time', [[30.0], [20.0]])
    """

    time: str | None = None
    sensor: str | None = None
    value: str | None = None
    unit: str | None = None
