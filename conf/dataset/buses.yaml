defaults:
  - override /model@_global_.model: boosted

name: buses
path: null             # the folder that lineshift observe wrote
test_days: 4           # the last days
validation_days: null  # those just before them; default: a sixth of the rest, from 1 to 7
skip_days: []          # dates to leave out, such as [2024-08-26]
