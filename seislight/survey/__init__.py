"""What a task sees of any file or array: its geometry, sections and gathers."""
