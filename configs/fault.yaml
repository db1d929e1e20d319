# Our recipe for faults. Add --pretrained fault to fine-tune the shipped model.
task: fault
trainer:
  max_epochs: 16
model:
  learning_rate: 6.0e-3
  dice_weight: 1.5
  averaging_steps: 100
  # One validation section can favour weights that have not yet learnt the interpreter.
  settling_epochs: 6
  # Trained on a few sections, a network is too unsure of the faults on the others.
  threshold: 0.35
  mirror: true
  rescale: true
  # A tuned network has learnt how wide the interpreter draws.
  thin: false
data:
  patch: 96
  batch_size: 8
  batches_per_epoch: 50
  simulated_share: 0.25
