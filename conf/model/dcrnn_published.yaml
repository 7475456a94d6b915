# The recipe of Li et al. 2018. It wants a GPU, and train.max_minutes=1440 train.patience=50.
defaults:
  - dcrnn
  - _self_

members: 1
units: 64
layers: 2
embedding: 0
context: false
from_last: false
history: 12
horizon_minutes: 60
batch_size: 64
weight_decay: 0.0
epsilon: 1.0e-3
schedule: steps
sampling_decay: 2000.0
epochs: 100
