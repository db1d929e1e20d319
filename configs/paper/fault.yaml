# The published fault U-Net. For its three-pooling variant, add --model.depth 3.
task: fault
trainer:
  max_epochs: 100
model:
  width: 64
  depth: 4
  max_width: 1024
  batch_norm: false
  dropout: 0.5
  scaling: grey
  label_width: 2
  dice_weight: 0.0
  learning_rate: 1.0e-4
  schedule: constant
  averaging_steps: 1
  threshold: 0.5
  window: 256
  window_step: 16
  edge: 4
  link: true
data:
  patch: 256
  fixed_patches: 140
  batch_size: 10
  batches_per_epoch: 14
  augment: false
  simulated_share: 0.0
  simulated_sections: 1
