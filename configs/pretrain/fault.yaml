# Stacked on fault.yaml, this trains the shipped model.
trainer:
  max_epochs: 16
model:
  cells: true
  learning_rate: 5.0e-3
  dice_weight: 0.5
  averaging_steps: 200
  settling_epochs: 0
  threshold: 0.5
  mirror: false
  thin: true
data:
  patch: 128
  batch_size: 8
  batches_per_epoch: 300
  simulated_min_throw: 0.1
