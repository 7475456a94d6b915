name: metrla
path: null       # a file of speeds or its folder; default datasets/metr-la
graph: null      # adj_mx.pkl or a distances file; default: the one beside the speeds
download: false
url: null        # default: the copy on Zenodo
start: null      # for layouts without timestamps; default 2012-03-01 00:00
dayfirst: null
