# Our recipe for faults in a volume. With --pretrained fault3d and --data.seismic, it adapts the
# shipped model to that survey; --data.labels is optional.
task: fault3d
trainer:
  max_epochs: 6
model:
  learning_rate: 1.0e-3
  averaging_steps: 100
  # With no labels, nothing can tell a good early epoch from one that has not yet learnt.
  settling_epochs: 5
  freeze_norm: true
data:
  batches_per_epoch: 100
