# Stacked on fault3d.yaml, this is the first stage of the shipped model.
trainer:
  max_epochs: 30
model:
  learning_rate: 3.5e-3
  averaging_steps: 200
  settling_epochs: 0
  freeze_norm: false
  min_area: 600
data:
  batches_per_epoch: 240
  repeats: 2
