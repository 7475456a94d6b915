network: mandl            # the bundled network, or a folder
original: null            # another lines file to be the original plan
fleet: null               # default: the original's
objective: delay          # Z1 is delay, or mean_time
service:
  dwell: 1.0
  transfer_penalty: 5.0
  waiting: true
