"""Speeds on a regular clock, the files that they come in, and the graph of their sensors."""
