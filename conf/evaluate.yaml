defaults:
  - scoring
  - _self_

lines: null  # default: the original
times: null  # default: nominal
out: null    # also write plan.json there
