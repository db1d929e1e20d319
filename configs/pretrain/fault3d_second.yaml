# A further stage of training, which the shipped model does not need. Released scripts name it.
seed_everything: 2
trainer:
  max_epochs: 16
model:
  learning_rate: 2.0e-3
  averaging_steps: 200
  settling_epochs: 0
  freeze_norm: false
  min_area: 600
data:
  batches_per_epoch: 250
