# Our recipe for apexes. Add --pretrained apex to fine-tune the shipped model.
task: apex
trainer:
  max_epochs: 4
model:
  learning_rate: 4.0e-4
data:
  batch_size: 16
  batches_per_epoch: 150
