defaults:
  - dcrnn
  - _self_

name: mtgnn
members: 1
layers: 2
dropout: 0.3
learning_rate: 0.003
