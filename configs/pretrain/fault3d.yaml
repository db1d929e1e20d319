# Stacked on fault3d.yaml, this is the first stage of the shipped model, at a constant rate.
trainer:
  max_epochs: 16
model:
  learning_rate: 3.0e-3
  schedule: constant
  averaging_steps: 200
  settling_epochs: 0
  freeze_norm: false
  min_area: 600
data:
  batches_per_epoch: 250
