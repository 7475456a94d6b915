defaults:
  - traffic: simulated
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - _self_

trigger:
  tolerance: 0.1
  on_calm: original  # or keep: a calm slot keeps the last plan
out: outputs/hourly
