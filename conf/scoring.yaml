network: mandl            # the bundled network, or a folder
original: null            # another lines file to be the original plan
demand: null              # another demand file, or a folder that lineshift observe wrote
fleet: null               # default: the original's
objective: delay          # Z1 is delay, or mean_time
service:
  dwell: null             # default: 1, or what an imported network's timetable has room for
  transfer_penalty: 5.0
  waiting: true
  riders: null            # one_line or first_bus; default: the network's, which is one_line unless it was imported
  walk_metres: null       # default: the network's, which is 0 unless it was imported
  layover: null           # a share of the running time; default: the network's
  capacity: null          # riders a bus; with it, the guarded choice may not add to the overload
