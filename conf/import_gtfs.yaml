feed: null           # a zip or a folder
date: null           # default: the day with the most bus trips
window: null         # such as 07:00-09:00; default: the busiest two hours of the morning
demand: null         # an OD table keyed by the feed's stop ids; default: a gravity model
trips: null          # the estimate's total an hour; default: 30 for each bus
dwell: null          # default: the longest, up to 1 minute, that the timetable has room for
merge_metres: 200.0  # platforms of one name within this become one stop
guess_metres: 0.0    # add unverified links between stops within this
timezone: null       # default: the agency's
out: outputs/network
