"""Buses driven through their blocks, and riders played through the trips that result."""
