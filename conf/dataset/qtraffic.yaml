name: qtraffic
path: null     # the folder with the release's files; default datasets/q-traffic
links: "1000"  # a number of connected links, all, or a file that lists them
cache: null    # default: lineshift-cache in that folder
