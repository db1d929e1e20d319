# The second stage of the shipped model, on fresh shots and at a lower rate.
seed_everything: 1
trainer:
  max_epochs: 5
model:
  learning_rate: 1.2e-3
data:
  batches_per_epoch: 600
  simulated_shots: 16000
  plain_share: 0.1
  wave_shots: 200
  images_per_wave_shot: 14
  validation_fraction: 0.02
