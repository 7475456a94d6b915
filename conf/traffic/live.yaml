# @package _global_
traffic:
  name: live
  model: null
  readings: null          # for a bus model: the folder that lineshift collect fills, or other records
  history: null           # for a bus model: a folder of observations with the days since its training
  positions: null         # where the buses are; default: the readings, if they are raw records
  visits: null            # or else their stop visits
  sensors: null           # default: sensors.csv in the network's folder
  start: null             # the first row's time, for a file without timestamps
  timezone: null          # default: the model's, else the feed's, else this machine's
  dayfirst: null
  time_column: null   # these three name columns; default: those named in training, or the usual ones
  sensor_column: null
  value_column: null
  unit: null          # of readings whose heading states none; default: the model's
  check_scale: true
  max_age_minutes: 20.0   # how long the last step may have been over, an hour before the slot
  max_missing: 0.5        # the share of the links' sensors that may be silent
  deadline_minutes: 10.0
  now: null               # another time than the clock's, to simulate
out: outputs/live
