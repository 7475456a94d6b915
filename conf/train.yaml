defaults:
  - model: dcrnn  # before the dataset, which may name another default
  - dataset: demo
  - _self_

train:
  max_minutes: 14.0
  max_epochs: null          # default: model.epochs
  patience: 10              # epochs without a better validation error
  max_steps_per_epoch: 500
  batch_sensors: 1024       # larger graphs train on connected pieces of this size
  validation_windows: 512
  test_windows: null        # default: all
  split: [0.7, 0.1, 0.2]
  accelerator: auto         # auto, cpu or gpu
  devices: 1
  nodes: 1
  precision: auto           # auto (bfloat16 where the hardware has it), float32 or bfloat16
  resume: true
  progress: true
seed: 0
out: outputs/model
