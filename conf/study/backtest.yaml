# @package _global_
defaults:
  - /dispatching
  - _self_

decide: auto  # trips with a timetable, and else lines; lines: the paper's method on any network
study:
  name: backtest
  tolerance: 0.1
  tolerances: [0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5]
  evaluations: 50000  # for each hour; the static plan gets ten times as many
  hours: [8, 12, 17]  # with a timetable: the hours of the clock to play on each test day
  dispatch_evaluations: 5000  # with a timetable: for each dispatch
  visits: null        # with a bus model: the stop visits behind its readings, to split the buses in two
  positions: null     # or else the vehicle positions
traffic:
  model: null
  readings: null
  sensors: null  # default: sensors.csv in the network's folder, or else a seeded random pairing
  hours: null
  start: null
  timezone: null
  dayfirst: null
  time_column: null   # these three name columns; default: those named in training, or the usual ones
  sensor_column: null
  value_column: null
  unit: null          # of readings whose heading states none; default: the model's
  check_scale: true
  max_age_minutes: 20.0  # an hour whose readings are older, when it is decided, is left out
observe:              # how study.visits or study.positions is read, as in lineshift observe
  columns:
    date: null
    trip: null
    sequence: null
    stop: null
    arrival: null
    departure: null
    vehicle: null
  timezone: null
  dayfirst: null
  max_kmh: 130.0
  max_minutes: 30.0
  layover_minutes: 4.0
seeds: 3
out: outputs/study/backtest
