"""What the commands call: a whole redesign, from settings to a result."""
