defaults:
  - scoring
  - _self_

lines: null  # default: the original
times: null  # default: nominal
hour: null   # of the demand, 0 to 23; default: the mean of the hours that have riders
out: null    # also write plan.json there
