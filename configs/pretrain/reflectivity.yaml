# Stacked on reflectivity.yaml, this trains the shipped model. docs/models.md has the command for
# the pairs.
trainer:
  max_epochs: 10
model:
  generator_optimizer: adam
  batch_norm_steps: null
  learning_rate: 3.0e-3
data:
  batches_per_epoch: 450
  extra_simulated_sections: 800
