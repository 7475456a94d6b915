"""Where a dataset comes from. Each file in conf/dataset lists the fields that apply to it."""

from dataclasses import dataclass

from forecasting.readings.units import SPEED_UNLESS_HEADED
from lineshift.errors import require, require_choice


@dataclass(frozen=True)
class DatasetSettings:
    """A dataset and where it is. A field that names datasets applies only to those.

    Attributes:
        name: `demo` (simulated), `metrla`, `qtraffic`, `table` (the user's own readings) or
            `buses` (what `lineshift observe` wrote, for `train_bus_model`).
        path: The file of readings, or the folder that holds the dataset.
        sensors: demo: how many sensors stand on the ring road.
        days: demo: how many days of 5-minute readings to make.
        download: metrla: fetch the speeds and the graph if they are not in `path`.
        url: metrla: where to fetch the speeds from, in place of Zenodo.
        links: qtraffic: a number of connected links, `all`, or a file that lists them.
        cache: qtraffic: the folder for the speeds as an array; by default, one inside `path`.
        graph: table, metrla: a table of edges, `from,to` with a `weight` or a `cost`; or a square
            matrix, as a table or in an .npy, .npz or .pkl file.
        coordinates: table: in place of `graph`, a table of `sensor` with `lat,lon` or `x,y`.
        network: table: in place of `graph`, a bus network's folder, whose links join the sensors.
        quantity: table: `speed` or `travel_time`. Left out, the file's heading decides.
        timezone: table: the readings' zone, as an IANA name or a fixed offset.
        dayfirst: table, metrla: whether 01/02/2024 is 1 February.
        start: table, metrla: the first row's time, for a file without timestamps.
        step_minutes: table: the time between rows that have no timestamps, or else the grid that
            finer or irregular readings are averaged on.
        time_column: table: the heading of the timestamps, if it is not a usual one.
        sensor_column: table: likewise, of a long table's sensor ids.
        value_column: table: likewise, of a long table's readings.
        unit: table: `mph`, `km/h`, `m/s`, `seconds` or `minutes`, if the heading does not say.
        graph_values: table, metrla: whether `graph` holds `weights` or `distances`. Left out, its
            heading or its values decide.
        test_days: buses: how many of the last days are kept for the test.
        validation_days: buses: how many days just before them are for validation. By default a
            sixth of the days that are not for the test, from 1 to 7.
        skip_days: buses: dates to leave out, such as `2024-08-26`.

    Raises:
        InputError: `sensors` is below 2, or `days` or `step_minutes` below 1.

    Example:
        >>> DatasetSettings("table", "speeds.csv", coordinates="sensors.csv").quantity
        'speed'
    """

    name: str = "demo"
    path: str | None = None
    sensors: int = 21
    days: int = 14
    download: bool = False
    url: str | None = None
    links: str = "1000"
    cache: str | None = None
    graph: str | None = None
    coordinates: str | None = None
    network: str | None = None
    quantity: str = SPEED_UNLESS_HEADED
    timezone: str | None = None
    dayfirst: bool | None = None
    start: str | None = None
    step_minutes: int | None = None
    time_column: str | None = None
    sensor_column: str | None = None
    value_column: str | None = None
    unit: str | None = None
    graph_values: str | None = None
    test_days: int = 4
    validation_days: int | None = None
    skip_days: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(
            self.test_days >= 1 and (self.validation_days is None or self.validation_days >= 1),
            "dataset.test_days and dataset.validation_days must be at least 1",
        )
        if self.graph_values is not None:
            require_choice("dataset.graph_values", self.graph_values, ("weights", "distances"))
        require(
            self.sensors >= 2 and self.days >= 1,
            "dataset.sensors must be at least 2, and dataset.days 1",
        )
        require(
            self.step_minutes is None or self.step_minutes > 0,
            "dataset.step_minutes must be above 0",
        )
