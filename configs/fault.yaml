# Our recipe for faults. Add --pretrained fault to fine-tune the shipped model.
task: fault
trainer:
  max_epochs: 12
model:
  learning_rate: 1.0e-3
data:
  patch: 96
  batch_size: 12
  batches_per_epoch: 100
