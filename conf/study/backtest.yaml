# @package _global_
study:
  name: backtest
  tolerance: 0.1
  tolerances: [0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5]
  evaluations: 50000  # for each hour; the static plan gets ten times as many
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
seeds: 3
out: outputs/study/backtest
