"""Pareto fronts: keeping one, thinning it, choosing from it and comparing several."""
