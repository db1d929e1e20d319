# Stacked on apex.yaml, this trains the shipped model.
trainer:
  max_epochs: 10
model:
  learning_rate: 2.0e-3
data:
  batches_per_epoch: 500
  simulated_sections: 8000
  apex_share: 0.3
