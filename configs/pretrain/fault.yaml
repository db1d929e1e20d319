# Stacked on fault.yaml, this is the first stage of the shipped model. It learns from every fault.
trainer:
  max_epochs: 10
model:
  dice_weight: 0.5
  averaging_steps: 1
  settling_epochs: 0
  threshold: 0.5
  mirror: false
  learning_rate: 3.0e-3
data:
  batch_size: 12
  batches_per_epoch: 400
  simulated_min_throw: 0.07
