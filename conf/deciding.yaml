decide: auto       # trips with a timetable, and else lines; lines: the paper's method on any network
line_ideas: false  # with trips: search for a line plan first, and try its detours
trigger:
  tolerance: 0.1
  on_calm: original  # or keep: a calm slot keeps the last plan, where lines are decided
  weight: links      # or riders: each link counts by the riders on it in that hour
# for traffic=live
times: null             # link times from another forecaster
approval: manual        # or automatic
detours_as: new         # in trip_updates.pb: new, added, replacement or modifications
keep_timetables: false  # no effect: only the trips that change are ever touched
