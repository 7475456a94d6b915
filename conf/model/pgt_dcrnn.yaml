defaults:
  - dcrnn
  - _self_

name: pgt_dcrnn
members: 1
