feed: null           # the new GTFS feed: a zip or a folder
out: outputs/live    # a live folder; or with network=, a new folder for the results
starts: null         # the day on which it takes effect; default: the feed's first
roads: null          # an OpenStreetMap file; default: the one that the old network was imported with
# without a live folder
network: null        # the old network
model: null          # a model of dataset=buses
history: null        # a folder that lineshift observe wrote
demand: null         # a demand file beside the network's own
# for a live folder
by: null             # who brings it in, for the history; default: your login name
now: null            # another time than the clock's, to simulate
