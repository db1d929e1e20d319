# A further stage of training, which the shipped model does not need. Released scripts name it.
seed_everything: 2
trainer:
  max_epochs: 14
model:
  learning_rate: 2.5e-3
data:
  batches_per_epoch: 300
