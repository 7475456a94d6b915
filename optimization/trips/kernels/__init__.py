"""The compiled core of the dispatch."""
