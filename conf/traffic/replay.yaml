name: replay
model: null
readings: null
sensors: null       # default: sensors.csv in the network's folder
hours: null         # default: all after the model's validation part
start: null         # the first row's time, for a file without timestamps
timezone: null      # default: the model's
dayfirst: null
check_scale: true
max_age_minutes: 20.0
max_missing: 0.5
