# Our recipe for coarse-to-dense images. Add --pretrained rtm to fine-tune the shipped model.
task: rtm
trainer:
  max_epochs: 8
model:
  target_units: input
  l1_weight: 100
  l2_weight: 50
  adversarial_weight: 0.2
  sparsity_weight: 0
  learning_rate: 3.0e-4
data:
  patch: 128
  batch_size: 4
  batches_per_epoch: 100
