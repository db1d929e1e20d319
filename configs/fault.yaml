# Our recipe for faults. Add --pretrained fault to fine-tune the shipped model.
task: fault
trainer:
  max_epochs: 16
model:
  muon: true
  learning_rate: 3.0e-3
  dice_weight: 1.5
  averaging_steps: 100
  # One validation section can favour weights that have not yet learnt the interpreter.
  settling_epochs: 10
  # The Dice loss makes a tuned network more confident than the shipped one.
  threshold: 0.6
  mirror: true
  rescale: true
  # A tuned network has learnt how wide the interpreter draws.
  thin: false
data:
  patch: 96
  batch_size: 8
  batches_per_epoch: 50
  simulated_share: 0.4
