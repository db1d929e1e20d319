# The second stage of the shipped model, at a lower rate and with more of the hard cubes.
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
  repeats: 2
  hard_share: 0.55
