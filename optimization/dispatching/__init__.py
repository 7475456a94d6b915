"""The search over changes to trips, the limits that it keeps, and its result in words."""
