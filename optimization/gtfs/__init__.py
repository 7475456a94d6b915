"""GTFS in and out."""

from optimization.gtfs.export import SlotPlan, export_feed
from optimization.gtfs.feed import Feed
from optimization.gtfs.importing import Imported, ImportSettings, import_feed
from optimization.gtfs.origin import Origin

__all__ = ["SlotPlan", "Feed", "ImportSettings", "Imported", "Origin", "export_feed", "import_feed"]
