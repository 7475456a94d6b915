defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - _self_
  - traffic: simulated

trigger:
  tolerance: 0.1
  on_calm: original  # or keep: a calm slot keeps the last plan
# for traffic=live
times: null             # link times from another forecaster
approval: manual        # or automatic
keep_timetables: false  # in the exported feed, leave routes that the plan does not change on their timetables
out: outputs/hourly
