"""One process that collects, decides, takes answers and publishes."""
