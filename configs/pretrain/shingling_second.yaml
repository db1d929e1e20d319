# The second stage of the shipped model, on fresh shots. It adds gathers with few events.
seed_everything: 1
trainer:
  max_epochs: 2
model:
  learning_rate: 5.0e-4
data:
  batches_per_epoch: 250
  simulated_shots: 3600
  plain_share: 0.25
  wave_shots: 130
  images_per_wave_shot: 10
  validation_fraction: 0.04
