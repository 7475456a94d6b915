model: null        # the folder that lineshift train wrote
readings: null
at: null           # use only the steps that had ended by this time
start: null        # the first row's time, for a file without timestamps
timezone: null     # default: the model's
dayfirst: null     # settles dates such as 01/02/2024
check_scale: true  # refuse speeds that seem to be in another unit
time_column: null  # these three name columns; default: those named in training, or the usual ones
sensor_column: null
value_column: null
unit: null         # of readings whose heading states none; default: the model's
out: outputs/forecast
