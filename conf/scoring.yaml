network: mandl            # the bundled network, or a folder
original: null            # another lines file to be the original plan
demand: null              # another demand file, or a folder that coupling.observe wrote
fleet: null               # default: the original's
objective: delay          # Z1 is delay, or mean_time
service:
  dwell: null             # default: 1, or what an imported network's timetable has room for
  transfer_penalty: 5.0
  waiting: true
