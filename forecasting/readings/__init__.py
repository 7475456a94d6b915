"""Speeds on a regular clock, the files that they come in, and the graph that joins their sensors."""
