"""The compiled search for shifts."""
