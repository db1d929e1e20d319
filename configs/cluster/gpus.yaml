# Stack on a task's config to use every GPU of each node. Each step then sees one batch a GPU.
trainer:
  accelerator: cuda
  devices: -1
  benchmark: true
