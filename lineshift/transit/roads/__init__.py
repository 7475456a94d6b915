"""From OpenStreetMap's roads to the paths of scheduled links, and to links that nobody drives."""
