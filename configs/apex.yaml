# Our recipe for apexes. Add --pretrained apex to fine-tune the shipped model.
task: apex
trainer:
  max_epochs: 6
model:
  learning_rate: 1.5e-3
data:
  batch_size: 16
  batches_per_epoch: 150
