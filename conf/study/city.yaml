# @package _global_
study:
  name: city
  cvs: [0, 0.05, 0.25, 0.5, 1]
  thresholds: [0.25, 0.5, 1]
  evaluations: 24000  # for nsga3
seeds: 3
out: outputs/study/city
