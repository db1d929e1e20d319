# Stacked on shingling.yaml, this trains the shipped model. It needs the simulate extra.
trainer:
  max_epochs: 16
model:
  learning_rate: 3.0e-3
data:
  batches_per_epoch: 1000
  simulated_shots: 60000
  plain_share: 0.1
  wave_shots: 1400
  images_per_wave_shot: 10
  validation_fraction: 0.015
