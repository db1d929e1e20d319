# Stacked on shingling.yaml, this is the first stage of the shipped model. Both stages need the
# simulate extra.
trainer:
  max_epochs: 12
model:
  learning_rate: 3.0e-3
data:
  batches_per_epoch: 250
  simulated_shots: 12000
  wave_shots: 800
  images_per_wave_shot: 8
  validation_fraction: 0.04
  plain_share: 0.0
