"""Closures of any length: a fixed way round for each route, and the orders that follow from it."""
