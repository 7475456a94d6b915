"""A GTFS feed, read as its agency wrote it, and its timetable."""
