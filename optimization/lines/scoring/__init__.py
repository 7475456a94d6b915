"""What a plan is worth, which rules it breaks, and what it changes."""
