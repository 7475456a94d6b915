name: frequency_only  # the memetic search with every line's stops fixed
population: 120
archive: 1000      # a larger front is thinned
front_share: 0.2   # of the budget; the rest goes to the plan that will be chosen
