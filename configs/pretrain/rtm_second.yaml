# The second stage of the shipped model, on the pairs of the first.
trainer:
  max_epochs: 10
model:
  learning_rate: 1.5e-3
data:
  batches_per_epoch: 300
  validation_fraction: 0.05
