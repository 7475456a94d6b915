"""Dispatch: the search over changes to one hour's trips, and the limits that it keeps."""
