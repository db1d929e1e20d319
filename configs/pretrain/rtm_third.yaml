# The third stage of the shipped model: the second again, on other patches. The seed also moves
# the split, so this stage validates on sections that the others trained on.
seed_everything: 3
trainer:
  max_epochs: 10
model:
  learning_rate: 1.2e-3
data:
  batches_per_epoch: 300
  validation_fraction: 0.05
