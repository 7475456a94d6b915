# @package _global_
study:
  name: mandl
  cvs: [0, 0.05, 0.25, 0.5, 1]
  lines: [4, 6, 8, 10, 12]
  evaluations: 12000  # for nsga3
out: outputs/study/mandl
