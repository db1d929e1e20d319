# Our recipe for faults. Add --pretrained fault to fine-tune the shipped model.
task: fault
trainer:
  max_epochs: 16
model:
  learning_rate: 1.0e-3
  averaging_steps: 300
  # Trained on a few sections, a network is too unsure of the faults on the others.
  threshold: 0.15
  mirror: true
data:
  patch: 96
  batch_size: 12
  batches_per_epoch: 50
