defaults:
  - select: guarded
  - planning
  - _self_

network: town         # the bundled town, an imported folder, or any network, which then gets a feed
demand: null          # another demand file, or a folder that lineshift observe wrote
visits: null          # TIDES stop visits: a CSV or Parquet file, or a folder
positions: null       # or TIDES vehicle locations, or a folder of GTFS-Realtime files
times: null           # or link times that come every day; a row without a period holds all day
lines: null           # a new plan's lines.csv or result.json; or redesign, to search for a lasting one
since: null           # the first service day to learn from
until: null           # the last
test_since: null      # the first of some days that only the reported figures see
test_until: null      # the last
date: null            # the day whose trips are planned; default: the imported one, or each kind in the records
valid_from: null      # the first date of the new times; default: the feed's first
timetable:
  early_weight: 2.0         # how many late buses are as bad as an early one
  max_bands: 6              # periods of the day with their own running times, on one pattern
  min_records: 3            # trips seen within two hours; with fewer a trip keeps its times
  odd_day: 0.06             # a day whose trips took this share longer or less is not learnt from
  layover_percentile: 90.0  # a bus should be in time for its next trip on so many days of 100
  max_move: 10              # minutes that a departure may move so that trips start on time
  max_shift: 5              # minutes that it may then shift, for connections and even spacing
  extra_buses: 0            # more than today, or fewer
  min_gain: 0.0005          # the share of rider time that a step must save
  skip: []                  # of running_times, blocks, layover, shifts
  force: []                 # of those and lines: taken even without a gain
  hours: "06:00-22:00"      # of a network without a feed
  riders: null              # simulated for each judgement; default: by the timetable's size
dispatch:
  forecast_error: 0.0     # the spread of log(true / forecast) of each link on its own
  informed: 0.5           # the share of riders who know the day's times
  strength_error: 0.25    # the spread of log(true / forecast) of a day's excess over nominal
  end_error: 30.0         # minutes by which a period of the link times may end sooner or later
  bus_noise: 0.1          # the spread of the log of each bus's pace, for each half hour
  block_layover: 5.0      # minutes between trips, in blocks that are inferred
columns:              # headings of the stop visits, where they are not TIDES's
  date: null          # service_date
  trip: null          # trip_id_performed
  sequence: null      # trip_stop_sequence
  stop: null          # stop_id
  arrival: null       # actual_arrival_time
  departure: null     # actual_departure_time
  boardings: null     # boarding_1
  alightings: null    # alighting_1
  vehicle: null       # vehicle_id
  time: null          # event_timestamp; this and the rest are of vehicle locations
  latitude: null      # latitude
  longitude: null     # longitude
  scheduled: null     # trip_id_scheduled
  route: null         # route_id
  direction: null     # direction_id
timezone: null        # of times that name none; default: the feed's
dayfirst: null        # true if 01/02/2024 is in February
out: outputs/timetable
