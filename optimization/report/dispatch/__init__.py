"""report.html for a dispatcher: the verdict on one slot's changes to trips, or on a day's."""
