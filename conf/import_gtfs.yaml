feed: null           # a zip or a folder
date: null           # default: an ordinary weekday of the feed's latest regular service
window: null         # such as 07:00-09:00; default: the busiest two hours of the morning
demand: null         # an OD table keyed by the feed's stop ids; default: a gravity model
population: null     # people and jobs by place, for the gravity model; default: the buses that call
trips: null          # the estimate's total an hour; default: 30 for each bus
dwell: null          # default: the longest, up to 1 minute, that the timetable has room for
layover: null        # a share of the running time; default: the timetable's
merge_metres: 200.0  # platforms of one station or name become one stop, no wider than this
guess_metres: 0.0    # add unverified links between stops within this
roads: null          # an OpenStreetMap file, for links over roads that no bus drives today
road_metres: 1000.0  # stops within this distance by road get such a link
bus_height: 3.4      # metres
bus_weight: 18.0     # tonnes
sensors: null        # road sensors' positions, to write sensors.csv from
timezone: null       # default: the agency's
out: outputs/network
replace: false       # import over files that you have edited, and keep them as links.old-1.csv and so on
