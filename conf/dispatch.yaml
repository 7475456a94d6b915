defaults:
  - planning
  - dispatching
  - _self_

network: town  # the bundled town, or a folder that lineshift import_gtfs wrote
demand: null   # another demand file, or a folder that lineshift observe wrote
slot: null     # default: now; else the middle of the imported window, or the start of a closure that misses it
times: null    # from, to, travel_time, and optionally start and end; default: nominal
positions: null  # vehicle locations or GTFS-Realtime files: each bus starts where it was last seen
visits: null   # or stop visits
now: null      # with either: nothing recorded later is used
plan: null     # a result.json or lines.csv, whose detours the search tries
detours_as: new  # in trip_updates.pb: new, added, replacement or modifications
out: outputs/dispatch
