name: stop_skipping
threshold: 0.5  # a link is degraded above this rise in time; the paper uses 0.25, 0.5 and 1
