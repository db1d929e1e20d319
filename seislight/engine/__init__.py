"""What the tasks share. Nothing here knows a task by name."""
