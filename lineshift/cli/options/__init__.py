"""Where a run's options come from (flags, YAML files, sweeps), and the file that keeps them."""
