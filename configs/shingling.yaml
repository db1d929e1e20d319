# Our recipe for shingling. Add --pretrained shingling to fine-tune the shipped model.
task: shingling
trainer:
  max_epochs: 8
model:
  learning_rate: 2.0e-3
  min_traces: 10
  min_wavelengths: 1.0
  follow_picker: true
data:
  batch_size: 16
  batches_per_epoch: 120
