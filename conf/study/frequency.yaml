# @package _global_
study:
  name: frequency
  cvs: [0.05, 0.25, 0.5, 1]
  evaluations: 12000  # for all but our default
out: outputs/study/frequency
