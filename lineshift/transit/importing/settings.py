"""The options of an import."""

from dataclasses import dataclass

from lineshift.errors import require


@dataclass(frozen=True, kw_only=True)
class ImportSettings:
    """Which part of a feed becomes the network, and how.

    Attributes:
        date: The service day, as 2024-03-12. Default: an ordinary weekday of the feed's latest
            regular service.
        window: Such as 07:00-09:00. Default: the busiest two hours of the morning.
        demand: The path of an OD table keyed by the feed's stop ids. Default: a gravity model.
        trips: The gravity model's journeys an hour, in all. Default: 30 for each bus.
        dwell: Minutes at a stop. Default: the longest, up to 1, that the timetable has room for.
        merge_metres: Platforms of one station or name become one stop, no wider than this.
        guess_metres: Stops within this distance get an unverified link. 0 guesses none.
        timezone: An IANA name. Default: the agency's.
        layover: A bus's rest, as a share of its running time. Default: the timetable's.
        roads: The path of an OpenStreetMap file. Its roads give links that no bus drives today.
        road_metres: Stops get such a link within this distance by road, where a metre of side
            street counts for more.
        bus_height: In metres, for the roads' limits.
        bus_weight: In tonnes, likewise.
        population: The path of a table of people and jobs by place, to estimate demand from.
        sensors: The path of a table of road sensors' positions, to write sensors.csv from.

    Raises:
        InputError: A number is out of range. The rest is checked by `import_feed`.

    Example:
        >>> ImportSettings(date="2024-03-12", window="16:00-18:00").merge_metres
        200.0
    """

    date: str | None = None
    window: str | None = None
    demand: str | None = None
    trips: float | None = None
    dwell: float | None = None
    merge_metres: float = 200.0
    guess_metres: float = 0.0
    timezone: str | None = None
    layover: float | None = None
    roads: str | None = None
    road_metres: float = 1000.0
    bus_height: float = 3.4
    bus_weight: float = 18.0
    population: str | None = None
    sensors: str | None = None

    def __post_init__(self) -> None:
        for name, most in (
            ("merge_metres", 2000),
            ("guess_metres", 2000),
            ("dwell", 10),
            ("layover", 10),
            ("road_metres", 5000),
            ("bus_height", 6),
            ("bus_weight", 60),
        ):
            require(0 <= (getattr(self, name) or 0) <= most, f"{name} must be from 0 to {most}")
        require(
            not (self.roads and self.guess_metres),
            "guess_metres draws straight lines, and roads= finds the real ones; leave it out",
        )
        require(
            not (self.demand and self.population),
            "population= estimates the demand that demand= gives; choose one",
        )
        require(self.trips is None or 1 <= self.trips < 1e9, "trips must be from 1 to a billion")
