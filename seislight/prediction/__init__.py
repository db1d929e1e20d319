"""Run a task over surveys: batches, tiles, ranks, resuming, and publishing the results."""
