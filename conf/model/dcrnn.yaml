name: dcrnn
members: 3           # networks whose forecasts are averaged
units: 32
layers: 1
hops: 2              # 0 ignores the graph
embedding: 8         # a learnt vector per sensor
context: true        # inputs for the usual speed, the weekend and what is missing
from_last: true      # predict the change from the last reading
dropout: 0.0
history: 6           # steps
horizon_minutes: 120 # to the slot's end; 60 ends as it begins
batch_size: 8
learning_rate: 0.01
weight_decay: 0.01
epsilon: 1.0e-8
schedule: one_cycle  # or steps: a tenth at epochs 20, 30, 40 and 50
sampling_decay: 5.0
epochs: 8
