# Stacked on rtm.yaml, the first stage of the shipped model. docs/models.md has the command for the pairs.
trainer:
  max_epochs: 12
model:
  generator_optimizer: adam
  batch_norm_steps: null
  learning_rate: 2.0e-3
data:
  batches_per_epoch: 350
  validation_fraction: 0.05
