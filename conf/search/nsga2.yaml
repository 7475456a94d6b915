name: nsga2  # the paper's operators with NSGA-II's survival
population: 120
archive: 1000
crossover: 0.85
mutation: 0.35
initial_overlap: 0.5
