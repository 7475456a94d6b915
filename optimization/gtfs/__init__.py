"""A GTFS feed, its timetable, and the network that is imported from it."""

from optimization.gtfs.feed import Feed
from optimization.gtfs.importing import Imported, import_feed
from optimization.gtfs.provenance import FeedProvenance
from optimization.gtfs.settings import ImportSettings

__all__ = [
    "Feed",
    "ImportSettings",
    "Imported",
    "FeedProvenance",
    "import_feed",
]
