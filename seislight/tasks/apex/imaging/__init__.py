"""The steps around picking: separation before it, and velocities and migration after it."""
