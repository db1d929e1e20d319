# The published GAN: a generator of 43.7 M parameters, and separate patches spliced together.
# The paper's "200 iterations" are taken as epochs, and the discriminator also sees the input, as
# in pix2pix. For the paper's runs without the sparsity term, add --model.sparsity_weight 0.
task: rtm
trainer:
  max_epochs: 200
model:
  width: 76
  depth: 4
  max_width: 1216
  discriminator_width: 64
  scaling: section
  target_units: input
  l1_weight: 100
  adversarial_weight: 1
  sparsity_weight: 10
  learning_rate: 2.0e-4
  schedule: constant
  mirror: false
  splice: 128
data:
  patch: 128
  batch_size: 1
  batches_per_epoch: 1392
  stretch: 1.0
  mix: 0.0
  flip: false
