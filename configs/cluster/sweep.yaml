# A Weights & Biases sweep, for `wandb sweep`. It is not a seislight config, and it runs online.
method: bayes
metric:
  name: val_score
  goal: maximize
parameters:
  model.learning_rate:
    distribution: log_uniform_values
    min: 0.0001
    max: 0.005
  model.dice_weight:
    values: [0.5, 1.5, 3.0]
  data.simulated_share:
    values: [0.0, 0.25, 0.5]
command:
  - seislight
  - fit
  - --config=fault.yaml
  - --pretrained=fault
  - --data.seismic=survey.sgy
  - --data.labels=sticks.txt
  - --tracking.online=true
  - ${args}
