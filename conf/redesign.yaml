defaults:
  - scoring
  - search: memetic
  - select: guarded
  - planning
  - _self_

times: null  # default: nominal
start: null  # an earlier result.json, whose front the search starts from
out: outputs/redesign
