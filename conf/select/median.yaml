name: median  # the paper's choice; it can be worse than doing nothing
