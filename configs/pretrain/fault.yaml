# Stacked on fault.yaml, this is the first stage of the shipped model. It learns from every fault.
trainer:
  max_epochs: 10
model:
  averaging_steps: 1
  threshold: 0.5
  mirror: false
  learning_rate: 3.0e-3
data:
  batches_per_epoch: 400
  simulated_min_throw: 0.07
