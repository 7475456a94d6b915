# @package _global_
study:
  name: algorithms
  cvs: [0]
  evaluations: 24000  # budget.seconds gives equal times instead
seeds: 10
out: outputs/study/algorithms
