# The second stage of the shipped model, on fresh scenes.
seed_everything: 2
trainer:
  max_epochs: 14
model:
  learning_rate: 2.5e-3
data:
  batches_per_epoch: 300
