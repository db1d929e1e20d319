"""What the tasks' simulators share: ranges to draw from, random fields, events, and whole shots."""
