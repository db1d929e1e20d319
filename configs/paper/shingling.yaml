# The published shingling network: 600 shots of 5 images, a tenth of them for validation.
task: shingling
trainer:
  max_epochs: 100
model:
  network: paper_dense
  class_balance: 1.0
  verdict_weight: 0.0
  learning_rate: 1.0e-4
  schedule: constant
  patience: 3
  # For a shot. The paper's 0.5 is for a pixel, and with balanced classes some pass it in any shot.
  threshold: 0.95
data:
  simulated_shots: 600
  images_per_shot: 5
  validation_fraction: 0.1
  batch_size: 18
  batches_per_epoch: 150
