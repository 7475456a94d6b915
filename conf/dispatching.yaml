dispatch:                 # on a network with a timetable
  max_extra_wait: 30.0    # minutes longer that anyone may wait at a stop
  max_much_later: 0.05    # the share of an hour's riders who may arrive 15 minutes or more later
  min_gain: null          # the share of an hour's rider time that each change must save; by the fleet's size
  max_changes: null       # the most buses that get orders; 10 for each 100 in service, and 10 at least
  turn_at: terminals      # where trips of the feed begin or end; or any_stop
  forecast_error: 0.0     # the spread of log(true / forecast) of each link on its own
  hours_before: 1.0       # link times without a start hold from this long before the slot
  informed: 0.5           # the share of riders who know the day's times
  strength_error: 0.25    # the spread of log(true / forecast) of a day's excess over nominal
  end_error: 30.0         # minutes by which a period of the link times may end sooner or later
  bus_noise: 0.1          # the spread of the log of each bus's pace, for each half hour
  block_layover: 5.0      # minutes between trips, in blocks that are inferred
  max_days_worse: 0.25    # the share of days on which the changes may be a loss
