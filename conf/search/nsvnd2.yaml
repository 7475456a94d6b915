name: nsvnd2  # NSGA-II with variable neighbourhood descent
population: 120
archive: 1000
initial_overlap: 0.5
