"""A timetable as the work of buses: their blocks, and the orders that change them."""
