network: null         # a network folder, usually an imported one
visits: null          # TIDES stop visits: a CSV or Parquet file, or a folder
positions: null       # or TIDES vehicle locations, or a folder of GTFS-Realtime files
since: null           # the first service day, such as 2024-03-12, or the first moment
until: null           # the last service day, or the last moment
half: null            # 0 or 1: time the links by half of each day's buses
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
max_kmh: 130.0        # a faster hop is dropped
max_minutes: 30.0     # so is one that takes longer than this, and than 5 times its link's time
layover_minutes: 4.0  # a longer stand at a stop, or delay at a terminal, is a layover
out: outputs/observed
replace: false        # replace a stored day even by one with far fewer hops
