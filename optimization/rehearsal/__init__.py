"""Riders played through real trips: what a change to the buses is worth."""
