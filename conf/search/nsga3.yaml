name: nsga3  # the paper's Algorithm 1
population: 120
archive: 1000
crossover: 0.85
mutation: 0.35
initial_overlap: 0.5
