# Stacked on first_break.yaml, this trains the shipped model.
trainer:
  max_epochs: 28
model:
  learning_rate: 2.5e-3
data:
  batch_size: 16
  batches_per_epoch: 600
  validation_batches: 14
