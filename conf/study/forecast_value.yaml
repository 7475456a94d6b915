# @package _global_
study:
  name: forecast_value
  cvs: [0.05, 0.25, 0.5, 1]
  alphas: [1, 1.5, 2, 3]
  evaluations: 12000
out: outputs/study/forecast_value
