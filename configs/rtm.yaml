# Our recipe for coarse-to-dense images. Add --pretrained rtm to fine-tune the shipped model.
task: rtm
trainer:
  max_epochs: 10
model:
  target_units: input
  l1_weight: 100
  l2_weight: 50
  adversarial_weight: 0
  sparsity_weight: 0
  learning_rate: 7.0e-4
  generator_optimizer: muon
  batch_norm_steps: 400
  # A few sections leave too little to validate on for an early epoch's lead to mean much.
  settling_epochs: 8
data:
  patch: 128
  batch_size: 4
  batches_per_epoch: 100
