# Stack on a task's config to use two nodes of four GPUs. Match the numbers to the job's.
trainer:
  accelerator: cuda
  devices: 4
  num_nodes: 2
  benchmark: true
