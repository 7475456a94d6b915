"""GTFS in and out."""

from optimization.gtfs.export import SlotPlan, export_feed
from optimization.gtfs.feed import Feed
from optimization.gtfs.importing import Imported, ImportSettings, import_feed
from optimization.gtfs.provenance import FeedProvenance

__all__ = [
    "SlotPlan",
    "Feed",
    "ImportSettings",
    "Imported",
    "FeedProvenance",
    "export_feed",
    "import_feed",
]
