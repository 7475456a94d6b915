defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - dispatching
  - _self_
  - traffic: simulated

trigger:
  tolerance: 0.1
  on_calm: original  # or keep: a calm slot keeps the last plan, on a network without a timetable
  weight: links      # or riders: each link counts by the riders on it in that hour
# for traffic=live
times: null             # link times from another forecaster
approval: manual        # or automatic
keep_timetables: false  # no effect: only the trips that change are ever touched
out: outputs/hourly
