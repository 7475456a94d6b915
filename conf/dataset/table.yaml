name: table
path: null          # wide or long; CSV, .xlsx, Parquet, .h5, .npz, .zip or .gz
quantity: speed     # or travel_time; unless you set it, the file's heading decides
unit: null          # mph, km/h, m/s, seconds or minutes, if the heading does not say
time_column: null   # these three name columns whose headings are not the usual ones
sensor_column: null
value_column: null
graph: null         # one of these three: an edge list or a square matrix,
coordinates: null   # the sensors' positions,
network: null       # or a network folder
graph_values: null  # weights or distances, where the graph's file does not say
timezone: null
dayfirst: null
start: null         # the first row's time, in a file without timestamps
step_minutes: null  # the time between such rows, or the grid for finer or irregular readings
