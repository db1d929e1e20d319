# Our recipe for reflectivity. Add --pretrained reflectivity to fine-tune the shipped model.
task: rtm
trainer:
  max_epochs: 7
model:
  width: 16
  max_width: 96
  target_units: fixed
  l1_weight: 100
  ssim_weight: 300
  adversarial_weight: 0
  sparsity_weight: 0
  learning_rate: 2.0e-3
  generator_optimizer: muon
  batch_norm_steps: 400
data:
  patch: 128
  batch_size: 4
  batches_per_epoch: 100
  stretch: 1.5
  mix: 0.0
