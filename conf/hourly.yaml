defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - dispatching
  - deciding
  - _self_
  - traffic: simulated

out: outputs/hourly
