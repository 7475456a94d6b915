"""Where a dataset comes from. Each file in conf/dataset lists the fields that apply to it."""

from dataclasses import dataclass

from lineshift.errors import require


@dataclass(frozen=True)
class DatasetSettings:
    name: str = "demo"
    path: str | None = None
    # demo
    sensors: int = 21
    days: int = 14
    # metrla
    download: bool = False
    url: str | None = None
    # qtraffic
    links: str = "1000"  # a number of connected links, "all", or a file that lists them
    cache: str | None = None
    # table, and the graph of metrla
    graph: str | None = None
    coordinates: str | None = None
    network: str | None = None
    quantity: str = "speed"
    timezone: str | None = None
    dayfirst: bool | None = None
    start: str | None = None
    step_minutes: int | None = None

    def __post_init__(self) -> None:
        require(
            self.sensors >= 2 and self.days >= 1,
            "dataset.sensors must be at least 2, and dataset.days 1",
        )
        require(
            self.step_minutes is None or self.step_minutes > 0,
            "dataset.step_minutes must be above 0",
        )
