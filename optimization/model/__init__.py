"""Plain values: stops, links, lines, plans, settings and results."""
