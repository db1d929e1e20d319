# Our recipe for first breaks. Add --pretrained first_break to fine-tune the shipped model.
task: first_break
trainer:
  max_epochs: 5
  gradient_clip_val: 2.0
model:
  learning_rate: 4.0e-4
data:
  batch_size: 12
  batches_per_epoch: 60
