# dcrnn and boosted, mixed at the share that does best on the validation part.
defaults:
  - dcrnn
  - boosted
  - _self_

name: blend
