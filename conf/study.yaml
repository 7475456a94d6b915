defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - _self_
  - study: mandl

seeds: 30
cluster: null  # a Dask scheduler's address
traffic:
  residuals: null  # a residuals.npz or a model's folder; default: the bundled pool
