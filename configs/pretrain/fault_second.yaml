# A further stage of training, which the shipped model does not need. Released scripts name it.
seed_everything: 1
trainer:
  max_epochs: 8
model:
  dice_weight: 0.5
  averaging_steps: 1
  settling_epochs: 0
  threshold: 0.5
  mirror: false
  learning_rate: 1.5e-3
data:
  batch_size: 12
  batches_per_epoch: 400
  simulated_min_throw: 0.13
