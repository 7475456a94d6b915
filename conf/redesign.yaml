defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - _self_

times: null  # default: nominal
hour: null   # of the demand, 0 to 23; default: the mean of the hours that have riders
start: null  # an earlier result.json, whose front the search starts from
out: outputs/redesign
