# The published LeNet-5 ensemble. 960 training picks, with seven augmented copies each and 80 %
# in a bag, make an epoch of 48 batches.
task: apex
trainer:
  max_epochs: 100
model:
  method: ensemble
  members: 9
  channels: [6, 16, 120, 84]
  dropout: 0.6
  scaling: peak
  resample: false
  optimizer: sgd
  learning_rate: 0.1
  weight_decay: 5.0e-4
  trace_steps: [1]
  threshold: 0.5
  min_tail_strength: 0.0
data:
  augment: paper
  apex_share: 0.5
  bag_fraction: 0.8
  validation_fraction: 0.2
  batch_size: 128
  batches_per_epoch: 48
  simulated_picks: 960
  crossed_apexes: negative
