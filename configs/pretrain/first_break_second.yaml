# The second stage of the shipped model, on fresh shots.
seed_everything: 2
trainer:
  max_epochs: 14
model:
  learning_rate: 1.5e-3
data:
  batch_size: 16
  batches_per_epoch: 600
  validation_batches: 14
