name: replay
model: null
readings: null      # for a bus model: a folder of observations, or the records themselves
history: null       # for a bus model: a folder of observations with the days before the readings
positions: null     # where the buses were; default: the readings, if they are raw records
visits: null        # or else their stop visits
sensors: null       # default: sensors.csv in the network's folder
hours: null         # default: all after the model's validation part
start: null         # the first row's time, for a file without timestamps
timezone: null      # default: the model's
dayfirst: null
time_column: null   # these three name columns; default: those named in training, or the usual ones
sensor_column: null
value_column: null
unit: null          # of readings whose heading states none; default: the model's
check_scale: true
max_age_minutes: 20.0
max_missing: 0.5
