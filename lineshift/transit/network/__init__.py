"""Stops, links, demand, lines and an operator's rules, with the files that hold them."""
