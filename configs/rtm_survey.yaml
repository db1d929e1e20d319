# For one survey with dozens of dense sections: a larger generator, trained from no weights.
task: rtm
trainer:
  max_epochs: 135
model:
  generator: cells
  width: 64
  depth: 2
  max_width: 112
  scaling: section
  either_polarity: false
  l1_weight: 100
  l2_weight: 1000
  adversarial_weight: 0
  learning_rate: 1.3e-3
  generator_optimizer: muon
  weight_decay: 0.2
  batch_norm_steps: 12000
data:
  # Wide patches hold several sources, whose artefacts reach far from them.
  patch: 128
  patch_traces: 320
  batch_size: 4
  batches_per_epoch: 100
  stretch: 1
  mix: 0.2
  mix_in_place: true
  warp: 3
  slide: true
