dispatch:                 # on a network with a timetable
  max_extra_wait: 30.0    # minutes longer that anyone may wait at a stop
  max_much_later: 0.05    # the share of an hour's riders who may arrive 15 minutes or more later
  min_gain: 0.001         # the share of an hour's rider time that each change must save
  max_changes: null       # the most buses that get new orders
  turn_at: any_stop       # or terminals: cut trips short only at the terminals of stops.csv
  forecast_error: 0.0     # the spread of log(true / forecast), where no residuals are at hand
  hours_before: 4.0       # the link times hold from this long before the slot
