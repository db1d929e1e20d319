# Our recipe for faults in a volume. With --pretrained fault3d and --data.seismic, it adapts the
# shipped model to that survey; --data.labels is optional.
task: fault3d
trainer:
  max_epochs: 4
model:
  learning_rate: 4.0e-4
  averaging_steps: 50
  # With no labels, nothing can tell a good early epoch from one that has not yet learnt.
  settling_epochs: 3
  freeze_norm: true
  # Half the untuned model's: it keeps more small faults, and a few more false ones.
  min_area: 300
  int8: true
data:
  batches_per_epoch: 100
  simulated_share: 0.15
