# Stacked on apex.yaml, this trains the shipped model.
trainer:
  max_epochs: 36
model:
  learning_rate: 4.0e-3
data:
  batches_per_epoch: 300
