# Stacked on fault3d.yaml, this trains the shipped model on the simulator.
trainer:
  max_epochs: 22
model:
  learning_rate: 4.0e-3
  averaging_steps: 200
  settling_epochs: 0
  freeze_norm: false
data:
  batches_per_epoch: 500
  validation_cubes: 24
