"""Diffraction apexes, and on to velocities and migration."""
