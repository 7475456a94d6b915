quick: false    # fewer seeds and cases, and smaller searches
network: town   # for the city study, since the paper's Beijing network is not public
models: []      # folders from lineshift train, whose errors go beside the paper's
threads: null   # runs side by side; default: every core
out: outputs/paper
