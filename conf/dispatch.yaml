defaults:
  - planning
  - dispatching
  - _self_

network: town  # the bundled town, or a folder that lineshift import_gtfs wrote
demand: null   # another demand file, or a folder that lineshift observe wrote
slot: null     # default: the middle of the window that was imported
times: null    # default: nominal
plan: null     # a result.json or lines.csv, whose detours the search tries
detours_as: new  # in trip_updates.pb: new, added, replacement or modifications
out: outputs/dispatch
