"""Kernels for timetables: driving trips, and riders through them. Times are whole seconds."""
