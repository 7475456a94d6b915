model: null        # the folder that forecasting.train wrote
readings: null
at: null           # forecast from this time instead of the last reading
start: null        # the first row's time, for a file without timestamps
timezone: null     # default: the model's
dayfirst: null     # settles dates such as 01/02/2024
check_scale: true  # refuse speeds that seem to be in another unit
out: outputs/forecast
