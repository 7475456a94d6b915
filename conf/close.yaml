out: outputs/live    # the live folder
network: null        # for a folder in which nothing has run yet
streets: []          # by name, on a network with roads
links: []            # as a|b, in both directions
ways: []             # by OpenStreetMap's id
area: null           # a GeoJSON file of polygons
start: null          # such as 2027-03-01T08:10; default: now
until: null          # default: further notice
closure: null        # the id of one that exists, to swap a way round
swap: []             # the numbers of the diversion and of its way, as the proposal lists them
by: null             # who closes it, for the history; default: your login name
now: null            # another time than the clock's, to simulate
