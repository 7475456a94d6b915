name: table
path: null          # wide or long; CSV, .xlsx or Parquet
quantity: speed     # or travel_time
graph: null         # one of these three: an edge list,
coordinates: null   # the sensors' positions,
network: null       # or a network folder
timezone: null
dayfirst: null
start: null         # these two serve a file without timestamps
step_minutes: null
