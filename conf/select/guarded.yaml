name: guarded
min_overlap: 0.75
min_gain: 0.01    # of mean journey time
cost_guard: true  # Z2 may not exceed the original's
max_headway_growth: 1.5  # times the original's, on any line that runs; null for no limit
