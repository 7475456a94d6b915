"""What a network folder remembers of its feed, so that plans go back out on the agency's ids."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lineshift.files.storage import read_json, stored_fields

FEED_FILE = "feed.zip"


@dataclass(frozen=True)
class LineProvenance:
    """The route, directions and platforms that one imported line stands for."""

    route: str
    directions: list[str]  # the direction_id of each leg, or blank
    platforms: list[list[str]]  # the feed's stop ids along each leg
    return_route: str | None = None  # if the way back is a route of its own

    @property
    def routes(self) -> set[str]:
        """The feed's ids of its one or two routes."""
        return {self.route, self.return_route or self.route}


@dataclass(frozen=True)
class FeedProvenance:
    """The `gtfs` entry of network.json."""

    timezone: str
    date: str
    window: str
    merge_metres: float
    lines: dict[str, LineProvenance]
    hops: list[list[str]]  # from, to, and the platform that most buses on that link use at each end
    platforms: dict[str, str]  # each stop's busiest, for a link that no bus drives
    # Each platform's stop. Without it, the stops are those of `merging.chained_groups`.
    stop_of: dict[str, str] | None = None

    def to_json(self) -> dict[str, Any]:
        """Plain dicts and lists, in the form that `load` reads."""
        return asdict(self)

    @classmethod
    def load(cls, folder: Path) -> "FeedProvenance | None":
        """None for a network that was not imported."""
        path = folder / "network.json"
        content = read_json(path).get("gtfs") if path.exists() else None
        if not content:
            return None
        with stored_fields(path):
            lines = {name: LineProvenance(**line) for name, line in content["lines"].items()}
            stop_of = dict(content["stop_of"]) if content.get("stop_of") else None
            return cls(**content | {"lines": lines, "stop_of": stop_of})
