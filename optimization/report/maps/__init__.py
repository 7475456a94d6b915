"""What the maps of both pages are drawn from: stops, links, streets and loads."""
