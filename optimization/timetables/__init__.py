"""A timetable for the traffic that comes every day: running times, blocks, shifts and lines."""
