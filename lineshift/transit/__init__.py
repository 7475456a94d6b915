"""Transit data: networks, GTFS, roads, schedules, bus records, and the feeds that go out."""
