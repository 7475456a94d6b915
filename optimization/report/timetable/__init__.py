"""The page of a new timetable."""
