name: demo  # simulated traffic on a ring road
sensors: 21
days: 14
