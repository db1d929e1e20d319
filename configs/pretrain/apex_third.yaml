# The third stage of the shipped model, which settles the mean of the first two.
seed_everything: 2
trainer:
  max_epochs: 5
model:
  learning_rate: 1.5e-3
data:
  batches_per_epoch: 300
