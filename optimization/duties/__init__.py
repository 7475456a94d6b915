"""A network's timetable as the work of buses: which trips each drives, and where it is."""
