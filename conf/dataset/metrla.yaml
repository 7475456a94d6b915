name: metrla
path: null       # a file of speeds or its folder; default datasets/metr-la
graph: null      # adj_mx.pkl, another matrix or an edge list; default: the one beside the speeds
graph_values: null  # weights or distances, where that file does not say
download: false
url: null        # of the speeds; default: Zenodo, which also has the graph
start: null      # for layouts without timestamps; default 2012-03-01 00:00
dayfirst: null
